"""Checks on a caller's arguments and two columns of data, which say what is wrong and how to mend it."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc._errors import InputError

MIN_ROWS = 10  # complete observations, below which no method says anything useful about dependence

Progress = Callable[[int, int], None]


def check_pairs(
    table: Array,
    columns: Sequence[str] = ("x", "y"),
    row_numbers: NDArray[np.int64] | None = None,
    *,
    uniform: bool = False,
) -> Array:
    """Refuse two columns that cannot be fitted, and return their complete rows."""
    labels = (range(1, len(table) + 1) if row_numbers is None else row_numbers), columns
    _refuse_cells(np.isinf(table), table, labels, "remove the row or mark the value as missing")
    if uniform:
        remedy = "margins 'uniform' needs values strictly between 0 and 1; use margins 'ranks' for raw data"
        _refuse_cells((table <= 0) | (table >= 1), table, labels, remedy)
    complete = ~(np.isnan(table[:, 0]) | np.isnan(table[:, 1]))
    rows = table if complete.all() else table[complete]
    if len(rows) < MIN_ROWS:
        missing = f" ({len(table) - len(rows)} more have a missing value)" if len(rows) < len(table) else ""
        raise InputError(
            f"too few rows: at least {MIN_ROWS} complete rows are needed, got {len(rows)}{missing}"
        )
    for name, values in zip(columns, rows.T, strict=True):
        if values.min() == values.max():
            raise InputError(
                f"column {name!r} is constant (always {values[0]:g}), so it shows no dependence; "
                "choose another column"
            )
    return rows


def complete_pairs(data: Any) -> Array:
    """The complete rows of an array or DataFrame, for a test that has no use for their times."""
    return check_pairs(*numeric_table(data), file_rows(data))


def file_rows(data: Any) -> NDArray[np.int64] | None:
    """The file's own row numbers, by which `read_table` indexes its result."""
    return np.asarray(data.index) if getattr(getattr(data, "index", None), "name", None) == "row" else None


def sorted_rows(rows: Array) -> Array:
    """The rows in lexicographic order, so that nothing computed from them depends on the order given."""
    return np.sort(np.ascontiguousarray(rows).view(np.complex128), axis=0).view(np.float64)


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.95; got {level}")


def check_count(name: str, value: int, minimum: int) -> None:
    if not isinstance(value, Integral) or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, got {value!r}")


def numeric_table(data: Any) -> tuple[Array, tuple[str, str]]:
    """A copy of the two columns as numbers, and their names."""
    is_frame = hasattr(data, "iloc") and hasattr(data, "columns")
    cells = data if is_frame else _as_array(data)
    if cells.ndim != 2 or cells.shape[1] != 2:
        remedy = "transpose it" if cells.ndim == 2 and len(cells) == 2 else "select the two variables"
        raise InputError(f"data must have two columns, shape (n, 2), got shape {cells.shape}; {remedy}")
    first, second = map(str, data.columns) if is_frame else ("x", "y")
    values = [_frame_column(data.iloc[:, j]) for j in range(2)] if is_frame else cells.T
    return np.column_stack([_numbers(values[0], first), _numbers(values[1], second)]), (first, second)


def _as_array(data: Any) -> NDArray[Any]:
    if np.ma.isMaskedArray(data):
        return np.ma.filled(data.astype(object), np.nan)
    try:
        return np.asarray(data)
    except ValueError:
        raise InputError("data must have two values in every row; write NaN for a missing one") from None


def _frame_column(column: Any) -> NDArray[Any]:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(column.isna(), np.nan, column.to_numpy(dtype=object))


def _numbers(values: NDArray[Any], name: str) -> Array:
    if values.dtype.kind in "biuf":
        return values.astype(float, copy=False)
    if values.dtype.kind in "cmM":
        raise InputError(f"column {name!r} holds {values.dtype} values; choose a column of real numbers")
    numbers = np.empty(len(values))
    for row, cell in enumerate(values.tolist()):
        try:
            numbers[row] = np.nan if cell is None else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"row {row + 1} of column {name!r} holds {cell!r}, which is not a number; "
                "correct it or mark it as missing"
            ) from None
    return numbers


def _refuse_cells(
    bad: NDArray[np.bool_], table: Array, labels: tuple[Any, Sequence[str]], remedy: str
) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        value = table[row, column]
        shown = f"an infinite value ({value})" if np.isinf(value) else f"{value:g}"
        raise InputError(f"row {labels[0][row]} of column {labels[1][column]!r} holds {shown}; {remedy}")
