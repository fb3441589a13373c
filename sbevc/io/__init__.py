"""Users' files in, and fitted models in and out.

`table_reader` opens a file of any format as columns of cells. `series_reader` goes on from there to a
`Series`, by finding times and stations and joining files. The other modules are steps of those two.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbevc.io.model_file import load, save
    from sbevc.io.table_reader import read_table

__all__ = ["load", "read_table", "save"]


def __getattr__(name: str) -> Any:
    # Importing on first use spares pandas to those who only load a model or write a file.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "table_reader" if name == "read_table" else "model_file"
    return getattr(import_module(f"{__name__}.{module}"), name)
