"""Simulation studies: run one, load its rows, summarise them, and replay any one."""

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbevc.study.analysis.results import load, replay, summarise
    from sbevc.study.runner import run

__all__ = ["load", "replay", "run", "summarise"]


# Every worker imports this package, and needs none of pandas, pyarrow or pydantic.
def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "runner" if name == "run" else "analysis.results"
    return pkgutil.resolve_name(f"{__name__}.{module}:{name}")


def __dir__() -> list[str]:
    return __all__
