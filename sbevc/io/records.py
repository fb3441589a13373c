"""What the reader asks of a file of any format, and the record that it gets back."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.data.series import Series
from sbevc.io.flags import FlagRule, Flags

# Every measured column; exactly two; or one for each station of a network.
Wanted = Literal["all", "pair", "stations"]


class Request(NamedTuple):
    """What is to be read. `columns` are names or positions, and `codes` stand for a missing value."""

    wanted: Wanted = "all"
    columns: Sequence[str | int] = ()
    covariate: str | None = None
    point: Mapping[str, Any] = {}
    member: str | None = None
    codes: Sequence[str] = ()
    rules: Sequence[FlagRule] = ()


class Record(NamedTuple):
    """A series as its `files` store it. `called` and `flags` have an entry for each of its columns.

    `called` has the further names by which a user may choose the column, such as its position in the file.
    """

    files: str
    series: Series
    called: Sequence[Sequence[str]]
    flags: Sequence[Sequence[Flags]]


def given_codes(missing: Iterable[str | float] | str | float) -> list[str]:
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [missing]
    return [str(code).strip() for code in missing]


def codes_as_numbers(codes: Sequence[str]) -> Array:
    texts = pd.Series([code.replace(",", ".") for code in codes])
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    # NetCDF commonly holds single precision, in which -99.9 is another number.
    return np.append(numbers, numbers[np.abs(numbers) < 1e38].astype(np.float32))
