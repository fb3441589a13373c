"""Files in sections, each between a [Title] and [End], such as the NRFA's peak flows of UK rivers."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.time.calendar import DAY, STANDARD
from sbevc.io.date_parsing import month_number, parse_dates
from sbevc.io.table_cells import quote

_TITLE = re.compile(r"\s*\[([^\[\]]+)\][\s,]*")
# The archive's own sections of values, whose columns have no headings, and its codes for no value.
_ARCHIVE_TITLES, _ARCHIVE_HEADINGS = ("am values", "pot values"), ("date", "flow", "stage")
_ARCHIVE_CODES = ("-9999", "-9999.999", "-999.999", "-9.999")


class Sections(NamedTuple):
    """The text of the table, with the other lines blank so that rows keep their numbers.

    `codes` stand for a missing value, and each of the `rejected` periods has a start and an end.
    """

    text: str
    codes: tuple[str, ...] = ()
    rejected: tuple[tuple[np.datetime64, np.datetime64], ...] = ()


def read_sections(text: str, diagnostics: list[Diagnostic]) -> Sections:
    """The table is the section of values, or else the longest. A text with no sections is left as it is."""
    if not re.match(r"\s*\[[^\[\]\n,;]+\][ \t,]*[\r\n]", text) or not re.search(
        r"(?i)[\r\n]\s*\[end\]", text
    ):
        return Sections(text)
    lines = text.splitlines()
    titles = {row: found[1].strip() for row, line in enumerate(lines) if (found := _TITLE.fullmatch(line))}
    spans = {row: range(row + 1, end) for row, end in itertools.pairwise([*titles, len(lines)])}
    chosen = max(titles, key=lambda row: (titles[row].lower() in _ARCHIVE_TITLES, len(spans[row])))
    kept = [line if row in spans[chosen] else "" for row, line in enumerate(lines)]
    diagnostics.append(Diagnostic.note("sections", f"Read the section {quote(titles[chosen])}."))
    is_archive = titles[chosen].lower() in _ARCHIVE_TITLES
    if is_archive:
        kept[chosen] = ",".join(_ARCHIVE_HEADINGS[: 1 + max(line.count(",") for line in kept)])
    water_year = re.search(r"(?i)water year *, *([a-z]{3})", text)
    start_month = month_number(water_year[1]) if water_year else 1
    rejected = [
        period
        for row, title in titles.items()
        if title.lower().endswith("rejected")
        for line in spans[row]
        for period in _periods(lines[line], line + 1, start_month)
    ]
    return Sections("\n".join(kept), _ARCHIVE_CODES if is_archive else (), tuple(rejected))


def _periods(line: str, row: int, start_month: float) -> list[tuple[np.datetime64, np.datetime64]]:
    """A first and a last day, or a first and a last water year, each named by the year in which it starts."""
    ends = [cell.strip() for cell in line.split(",") if cell.strip()]
    if all(re.fullmatch(r"\d{4}", end) for end in ends):
        years, ones = np.array(ends, dtype=float), np.ones(len(ends))
        starts, stops = (STANDARD.dates(years + later, start_month * ones, ones) for later in (0, 1))
    else:
        starts = parse_dates([re.sub(r"[ T]\d\d:.*", "", end) for end in ends], None, []).times
        stops = starts + np.timedelta64(DAY, "s")
    if len(ends) % 2 or np.isnat(starts).any():
        raise InputError(f"row {row} should give the start and the end of a rejected period; correct it")
    return list(zip(starts[::2], stops[1::2], strict=True))
