"""Telling columns of measurements from labels (years, dates, row numbers), and choosing those to read."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.io.number_parsing import whole_numbers
from sbevc.io.table_cells import Column, Kind, listing, names_of, others, quote
from sbevc.io.value_flags import strip_annotations

YEAR = "years?|yr|yyyy|jahr|ann[eé]e|a[nñ]o|anno|jaar|år|rok|год|年"
WATER_YEAR = rf"(water ?|hydro\w* ?|calendar ?|accident ?)?({YEAR})|wy"
DATE_NAME = "dates?|datum|fecha|datetime|timestamp|yyyy ?mm ?dd|month|monat|дата|日期|日付"
STATION = "(station|stn|sta|site|gau?ge|buoy|location)( ?(id|no|nr|number|code|name))?"
_IDENTIFIER = "id|no|nr"
_LABEL = re.compile(
    rf"{WATER_YEAR}|{DATE_NAME}|yy|date time|time|day|week|hour|"
    rf"{_IDENTIFIER}|index|idx|row|row ?(names?|number)|obs|unnamed \d+|index level \d+|level 0"
)
# Under a longer name, such as station_id or "year of peak", whole numbers must confirm it.
_PART_OF_LABEL = re.compile(rf"(.+ )?(?<!per )({YEAR}|{DATE_NAME}|{_IDENTIFIER})( of .+)?")
_FLAG_NAME = re.compile(
    r"(.+ )?(cd|code|status|symbol|quality|qualifiers?|attributes|qn( \d+)?)|"
    r"(.+ )?(q?flags?|qual|qc|qa)( .+|\d)?|use|valid"
)

MOST_FLAGS = 30  # distinct ones in a column
_MOST_REASONS = 20
# Values needed to know a label by its look alone, since a few measurements may count up by chance.
FEWEST_TO_RECOGNISE = 5
# Whole numbers in this range may be years. A wider one would take in more measurements, such as flows.
FIRST_YEAR, LAST_YEAR = 1500, 2300


def is_label_name(heading: str) -> bool:
    return heading == "#" or bool(_LABEL.fullmatch(words(heading)))


def is_flag_name(heading: str) -> bool:
    return bool(_FLAG_NAME.fullmatch(words(heading)))


def holds_flags(column: Column) -> bool:
    """Whether it is named as flags are, and repeats a few values too often to be anything else."""
    most = min(MOST_FLAGS, len(column.rows) // 10)
    return is_flag_name(column.heading or column.legend) and column.has_few_values(most)


def is_label(column: Column) -> bool:
    """Whether a numeric column holds years, dates or row numbers, by its name or by its values."""
    if is_label_name(column.heading):
        return True
    values = whole_numbers(column)
    if values is None or len(values) < FEWEST_TO_RECOGNISE:
        return False
    if _PART_OF_LABEL.fullmatch(words(column.heading)):
        return True
    if re.fullmatch(STATION, words(column.heading)) and 5 * len(np.unique(values)) <= len(values):
        return True
    return are_years(values) or are_dates(values) or _are_row_numbers(values)


def words(heading: str) -> str:
    """A heading as small words with no unit, for matching: "peakFlow_max (m3/s)" is "peak flow max"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", heading))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _is_sorted(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _counts_up(values: Array) -> bool:
    """Mostly consecutive once sorted, as a count with some rows removed is."""
    steps = np.diff(np.unique(values))
    return len(steps) > 0 and bool(np.mean(steps == 1) >= 0.5)


def _is_unique(values: Array) -> bool:
    return len(np.unique(values)) == len(values)


def are_years(values: Array) -> bool:
    in_range = values.min() >= FIRST_YEAR and values.max() <= LAST_YEAR
    return in_range and _counts_up(values) and (_is_sorted(values) or _is_unique(values))


def are_dates(values: Array, years: tuple[int, int] = (FIRST_YEAR, LAST_YEAR)) -> bool:
    """Dates written as 19530131."""
    year, month, day = values // 10_000, values // 100 % 100, values % 100
    in_range = years[0] <= year.min() and year.max() <= years[1]
    return bool(in_range and np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)))


def _are_row_numbers(values: Array) -> bool:
    return _is_sorted(values) and _is_unique(values) and _counts_up(values)


def choose_columns(
    table: list[Column], wanted: Sequence[str | int] | None, diagnostics: list[Diagnostic]
) -> list[Column]:
    """The columns that are `wanted`, or else the only two that hold measurements."""
    if wanted is not None:
        return _named_pair(table, wanted)
    measured = measured_columns(table, 2)
    if len(measured) != 2:
        refuse_choice(table, [column.name for column in measured], measured)
    diagnostics.append(describe_choice(table, measured))
    return measured


def measured_columns(table: Sequence[Column], needed: int) -> list[Column]:
    """The columns of measurements. One in which most cells are annotated counts only if it is `needed`."""
    measured = [column for column in table if column.is_numeric and not is_label(column)]
    if len(measured) >= needed:
        return measured
    bare = (strip_annotations(column)[0] for column in table)
    return [
        column for column, cells in zip(table, bare, strict=True) if cells.is_numeric and not is_label(cells)
    ]


def describe_choice(table: Sequence[Column], used: Sequence[Column]) -> Diagnostic:
    aside = others(table, used)
    columns = "columns" if len(used) > 1 else "column"
    rest = f"; set aside {names_of(aside)}" if aside else ""
    return Diagnostic.note("columns", f"Used the {columns} {names_of(used)}{rest}.")


def refuse_choice(table: Sequence[Column], names: Sequence[str], measured: Sequence[Column]) -> NoReturn:
    """Explain why the `measured` columns, which give the variables `names`, are not a pair."""
    if len(names) > 2:
        sideways = len(measured) > 3 * len(measured[0].rows)
        raise InputError(
            f"{len(names)} columns hold numbers: {listing(names)}; choose two with --columns A B"
            + ("; each variable must run down a column, not along a row" if sideways else "")
        )
    found = f"only {listing(names)} holds" if names else "no column holds"
    reasons = "".join(f"; {_why_aside(column)}" for column in others(table, measured)[:_MOST_REASONS])
    raise InputError(
        f"two columns of measurements are needed, but {found} any{reasons}; "
        "correct the file, or name the columns with --columns A B"
        + (". `sbevc fit` and sbevc.series.read also join a second file, or pivot stations" if names else "")
    )


def _named_pair(table: list[Column], wanted: Sequence[str | int]) -> list[Column]:
    if isinstance(wanted, str) or len(wanted) != 2:
        raise InputError(f"columns must be two names or positions, not {wanted!r}")
    first, second = (find_column(table, name) for name in wanted)
    if first is second:
        raise InputError(f"the column {quote(first.name)} was given twice; name two different columns")
    return [first, second]


def columns_called(table: Sequence[Column], name: str | int) -> list[Column]:
    """By exact name, then by name in any case, then by position."""
    return (
        [column for column in table if column.name == name]
        or [column for column in table if isinstance(name, str) and fold(column.name) == fold(name)]
        or [column for column in table if str(column.position) == str(name)]
    )


def find_column(table: Sequence[Column], name: str | int) -> Column:
    found = columns_called(table, name)
    if not found:
        raise InputError(
            f"there is no column {name!r}; choose from {names_of(table)}, by name or by position from 1"
        )
    if len(found) > 1:
        positions = ", ".join(str(column.position) for column in found)
        raise InputError(f"the columns at positions {positions} are all called {name!r}; give a position")
    return found[0]


def fold(name: str) -> str:
    """A name in the form in which it is compared, whatever its case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _why_aside(column: Column) -> str:
    if column.is_numeric and is_flag_name(column.heading or column.legend):
        return f"{quote(column.name)} looks like quality flags"
    if column.is_numeric:
        return f"{quote(column.name)} looks like years, dates or an index"
    if (text := column.kinds == Kind.TEXT).any():
        return f"{column.cite(text)}, which is not a number"
    return f"{quote(column.name)} has no values"
