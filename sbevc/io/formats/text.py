"""From a text file's bytes to its cells: finding its encoding, and the delimiter at which to split it.

A file may be in sections, each between a [Title] and [End], as the NRFA's peak flows of UK rivers are.
"""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._errors import InputError
from sbevc._files import check_size
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.names import quote
from sbevc.data.time.calendar import DAY, STANDARD
from sbevc.data.time.written import DATE_LOOK, month_number, parse_dates
from sbevc.io.table.cells import WHITESPACE, Grid, Kind, classify, matches

# UTF-32's mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EUROPEAN_AND_SEMITIC = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256"]
_EAST_ASIAN = ["cp932", "gb18030", "big5", "cp949"]
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"%PDF": "a PDF; save the table as xlsx or CSV",
}
_SAMPLE_BYTES = 100_000  # from which an encoding is guessed; more is slower, and seldom surer

# In order of trust: commas and spaces also occur inside numbers, the others do not.
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE}
_SAMPLE_LINES = 200  # from each end, on which the delimiters are tried; it must outlast any titles

_TITLE = re.compile(r"\s*\[([^\[\]]+)\][\s,]*")
# The archive's own sections of values, whose columns have no headings, and its codes for no value.
_ARCHIVE_TITLES, _ARCHIVE_HEADINGS = ("am values", "pot values"), ("date", "flow", "stage")
_ARCHIVE_CODES = ("-9999", "-9999.999", "-999.999", "-9.999")


def decode(content: bytes | str, encoding: str | None, diagnostics: list[Diagnostic]) -> str:
    """Decode `content`. A code page has to be guessed, which can change names but never digits."""
    if isinstance(content, str):  # Python may have let stray bytes through, as surrogates.
        return content.encode(errors="replace").decode().removeprefix("\ufeff")
    for signature, description in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"this file is {description}")
    encoding = encoding or _unicode_encoding(content)
    if encoding is None:
        encoding = _guess_code_page(content[:_SAMPLE_BYTES])
        finding = f"The file is not valid UTF-8 and was read as {encoding}."
        remedy, option = "If names look wrong, give {option}.", Spelling("another encoding", "--encoding")
        diagnostics.append(Diagnostic.note("encoding", finding, remedy, option=option))
        return content.decode(encoding, errors="replace")
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise InputError(
            f"byte {error.start + 1} is not valid {encoding}; save the file again, or give another --encoding"
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE_BYTES]
    for start, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        # Digits and separators have a zero high byte.
        if sample[start::2].count(0) > len(sample) / 3 and sample[1 - start :: 2].count(0) < len(sample) / 20:
            return encoding
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", sample)) > len(sample) / 20:
        raise InputError(
            "this is not a table; sbevc reads CSV and other delimited text, workbooks, Parquet and NetCDF"
        )
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(sample: bytes) -> str:
    """Lone accents mean Western European. Detectors need whole words, as other scripts give them."""
    as_utf8 = re.findall(r"[^\x00-\x7f]", sample.decode("utf-8", errors="replace"))
    if as_utf8.count("\ufffd") < len(as_utf8) / 4:  # UTF-8 but for a stray byte
        return "utf-8"
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\xff].){2}[\x80-\xff]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_EUROPEAN_AND_SEMITIC + _EAST_ASIAN).best()
    return best.encoding if best else "cp1252"


class _Trial(NamedTuple):
    """How well one delimiter splits a sample of lines."""

    data_rows: int = 0
    numeric_share: float = 0.0
    regular: bool = False
    has_header: bool = False


def read_delimited(text: str, delimiter: str | None, *, dated: bool = False) -> Grid:
    """Split `text` at `delimiter`, or else at the one that it declares or that gives rows of numbers.

    Spaces may part the year, month and day, and tabs the values. Only a `dated` table is then split at both.
    """
    if re.match(r'\s*\[?\s*\{\s*"', text):
        raise InputError("this is JSON, not a table; download the data as CSV or tab-separated text")
    if re.match(r"[A-Z]{2}\w{9}\d{6}[A-Z]{2}\w\w[-\d ]{5}", text):
        raise InputError("this is GHCN's .dly form, with a month in each row; download the station as CSV")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    check_size(rows=text.count("\n"))
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    delimiter = delimiter or _detect_delimiter(_sample(text), dated)
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"the delimiter must be one character, 'tab' or 'space', not {delimiter!r}")
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    grid = Grid.from_rows(_split(lines, delimiter), delimiter)
    if '"' in text:
        _check_quotes(grid, delimiter)
    return grid


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == WHITESPACE:
        lines = (_with_plain_spaces(line).strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise InputError(
            f"a cell that reaches line {reader.line_num} is too long; look for an unclosed quotation mark"
        ) from None


def _with_plain_spaces(line: str) -> str:
    """A no-break space parts cells as any space does, unless it groups the digits of a number."""
    line = line.replace("\t", " ")
    return line if line.isascii() else re.sub(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))", " ", line)


def _sample(text: str) -> list[str]:
    """Lines from both ends: a gauge's record often starts or ends with a long gap."""
    lines = text[:500_000].split("\n")[:_SAMPLE_LINES]
    if len(lines) == _SAMPLE_LINES or len(text) > 500_000:
        lines += text[-500_000:].split("\n")[-_SAMPLE_LINES:]
    return [line[:100_000] for line in lines if not line.startswith("# ")]


def _detect_delimiter(lines: list[str], dated: bool) -> str:
    present = _with_plain_spaces(text := "".join(lines)) + text
    trials = {mark: _try_delimiter(lines, mark) for mark in _DELIMITERS if mark in present}
    most = max((trial.data_rows for trial in trials.values()), default=0)
    if most == 0:
        return next((mark for mark in _DELIMITERS if any(mark in line for line in lines)), ",")
    plausible = {delimiter: trial for delimiter, trial in trials.items() if trial.data_rows >= most / 2}
    chosen = next(iter(plausible))
    if (spaces := plausible.get(WHITESPACE)) and spaces.regular:
        aligned_with_tabs = chosen == "\t" and not trials[chosen].regular
        decimal_commas = chosen == "," and spaces.numeric_share > trials[chosen].numeric_share
        # A comma before a space, as in "19 Jan 1981, 33.1", is no decimal mark.
        decimal_commas &= 2 * sum(", " in line for line in lines) < sum("," in line for line in lines)
        both_in_use = (
            chosen == "\t" and spaces.has_header and trials[chosen].numeric_share < spaces.numeric_share == 1
        )
        if aligned_with_tabs or (dated and both_in_use) or (decimal_commas and not trials[chosen].has_header):
            return WHITESPACE
    for rival, trial in plausible.items():
        if trial.has_header and not trials[chosen].has_header and rival != WHITESPACE:
            raise InputError(f"the cells may be separated by {chosen!r} or by {rival!r}; give --delimiter")
    return chosen


def _try_delimiter(lines: list[str], delimiter: str) -> _Trial:
    rows = [next(_split([line], delimiter), []) for line in lines]
    cells = pa.array([cell.strip() for row in rows for cell in row], pa.string())
    kinds = classify(cells)
    lengths = np.array([len(row) for row in rows], dtype=int)
    owner = np.repeat(np.arange(len(rows)), lengths)
    empty, missing, numbers, words = (np.bincount(owner[kinds == kind], minlength=len(rows)) for kind in Kind)
    values = numbers + missing
    dated = np.bincount(owner[(kinds == Kind.TEXT) & matches(cells, DATE_LOOK)], minlength=len(rows)) > 0
    # Once some row has two values, an empty cell in another counts as a missing one.
    places = values + empty if (values >= 2).any() else values
    data = (numbers > 0) & (dated | (places >= 2))
    if not data.any():
        return _Trial()
    width = np.bincount(lengths[data]).argmax()
    return _Trial(
        data_rows=int(data.sum()),
        numeric_share=values[data].sum() / lengths[data].sum(),
        regular=bool((lengths[data] == width).all()),
        has_header=bool(((numbers == 0) & (words >= 2) & np.isin(width - lengths, [0, 1])).any()),
    )


def _check_quotes(grid: Grid, delimiter: str) -> None:
    """A quotation mark left open swallows the rows below it into one cell."""
    separator = r"[ \t]+" if delimiter == WHITESPACE else re.escape(delimiter)
    swallowed_row = rf"\n[^\n]*[\dA] *{separator} *[-+N\d]"
    for position, column in enumerate(grid.columns, start=1):
        row = pc.index(pc.match_substring_regex(column, swallowed_row), True).as_py()
        if row >= 0:
            raise InputError(
                f"row {row + 1}, column {position}: a quotation mark opens a cell that takes in the rows "
                "below it; close or remove the mark"
            )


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
