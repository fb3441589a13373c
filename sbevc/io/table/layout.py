"""Finding the table and its header in a grid of cells, among titles, units, comments and totals."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.names import COUNTER, DATE, PART_OF_TIME, YEAR, first_few, is_named, quote
from sbevc.data.time import written
from sbevc.io.table.cells import WHITESPACE, Column, Grid, Kind, Mask, classify, matches
from sbevc.io.table.numbers import ANNOTATED

ROW_NAMES = "row names"  # the heading that is given to a first column which has none
_MOST_SKIPPED_LISTED = 4
# For a header or a footer, one at a time. More would slow the reading of a large file that has neither.
_MOST_ROWS_SEARCHED = 100

_COMMENT = r"(#|%|//|```).*"
_SPREADSHEET_ERROR = r"#[a-z/0]+[!?]|##+"
SUMMARY = (
    r"((grand |sub-?)?(totals?|totale|totaal|summe?|somme|suma|gesamt|итого|合計|合计)( .*)?|"
    r"all|overall|count|mean|average|avg\.?|median|max(imum)?\.?|min(imum)?\.?|"
    r"sd|std\.?|st(d|andard)?[. ]*dev.*|mittel(wert)?|moyenne|media|promedio):?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=:]*|units?:?|[ckm]?m( ?a?od)?|met(er|re)s?|ft|feet|in|cfs|cumecs?|k?g|[sh]|h?pa|°.?|%|"
    r"usd|eur|gbp|[$€£]|yr|mo|d[dy]|h[hr]|m[in]|sec|deg[ct]?|yyyy.*|\S+/\S+|"
    r"\d+[sdn]",  # a field format in USGS files
    re.IGNORECASE,
)
_LEGEND = re.compile(r"[#%/ ]*col(?:umn)? ?(\d+)[ :=.)-]+(\S.*)", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(sources?|notes?)\b|\*|©|[^\W\d][^:]*:", re.IGNORECASE)


class RowSurvey:
    """What each row of a grid holds, below its first `skip` rows: data, words, a comment or a total.

    Attributes
    ----------
    plain_kinds, kinds
        The `Kind` of each cell. Only `kinds` counts a flagged value as a number, where its row is like data.
    single
        Whether a row of data is a date and one number, rather than two numbers or more.
    numeric
        Which columns hold mostly numbers. `numbers` and `words` count each row's cells in those columns.
    first_data, width
        The first row of data that has no words in a numeric column, and the usual length of such rows.
    """

    def __init__(self, grid: Grid, missing: Collection[str], skip: int) -> None:
        self.grid = grid
        self.plain_kinds = classify(pa.concat_arrays(grid.columns), missing).reshape(len(grid.columns), -1).T
        self.kinds = self._with_annotations()
        self.filled = np.count_nonzero(self.kinds, axis=1)
        is_number, is_text = self.kinds == Kind.NUMBER, self.kinds == Kind.TEXT
        paired = is_number.sum(axis=1) >= 2
        self.single = False
        if 2 * paired.sum() < is_number.any(axis=1).sum():
            dates = self._text_like(written.DATE_LOOK)
            dated = is_number.any(axis=1) & dates.any(axis=1)
            if dated.sum() > 2 * paired.sum():
                # A row with a date in the dates' column is data, even with a word for its value.
                self.single, paired = True, dates[:, dates[dated].sum(axis=0).argmax()].copy()
                paired &= grid.lengths == np.bincount(grid.lengths[dated]).argmax()
        paired[: skip or self._preamble(is_number)] = False
        if not paired.any():
            row = int(np.flatnonzero(self.filled)[:5][-1])
            shown = f"row {row + 1} reads {', '.join(map(quote, grid.row(row)[:6]))}"
            raise InputError(f"no row holds two numbers ({shown}); two columns of numbers are needed")
        first = grid.columns[0]
        self.comments = is_text[:, 0] & matches(first, _COMMENT) & ~matches(first, _SPREADSHEET_ERROR)
        if not (paired & ~self.comments).any():  # the mark belongs to the rows' names
            self.comments &= ~is_number.any(axis=1)
        paired &= ~self.comments
        rival_words = 0 if self.single else is_text[paired].sum(axis=0)
        self.numeric = is_number[paired].sum(axis=0) > rival_words
        self.numbers = is_number[:, self.numeric].sum(axis=1)
        self.words = is_text[:, self.numeric].sum(axis=1)
        clean = paired & ((self.words == 0) | self.single)
        self.first_data = int(np.argmax(clean if clean.any() else paired))
        self.width = int(np.bincount(grid.lengths[paired]).argmax())

    def _text_like(self, pattern: str, rows: Mask | bool = True) -> Mask:
        found = (self.plain_kinds == Kind.TEXT) & np.reshape(rows, (-1, 1))
        for j in np.flatnonzero(found.any(axis=0)):
            text = found[:, j].copy()
            found[text, j] = matches(self.grid.columns[j].filter(text), pattern)
        return found

    def _with_annotations(self) -> np.ndarray:
        """`10Y` may be a name, but not beside a number or a date, and `3.9E` is not one when alone."""
        annotated = self._text_like(ANNOTATED)
        rows = np.asarray(annotated.any(axis=1))
        if not rows.any():
            return self.plain_kinds
        words = ((self.plain_kinds == Kind.TEXT) & ~annotated).any(axis=1)
        data = ((self.plain_kinds == Kind.NUMBER) | self._text_like(written.DATE_LOOK, rows)).any(axis=1)
        data |= ~words & self._text_like(r".*[.,].*", rows).any(axis=1)
        usual = self.grid.lengths == np.bincount(self.grid.lengths).argmax()
        return np.where(annotated & (data & usual)[:, None], np.int8(Kind.NUMBER), self.plain_kinds)

    def holds_units(self, row: int) -> bool:
        """Whether the row is a line of dashes, or has a unit above each numeric column."""
        cells = self.grid.row(row)
        if self.numbers[row] or not self.words[row]:
            return all(re.fullmatch("[-=:]*", cell) for cell in cells)
        above = [cell for cell, numeric in zip(cells, self.numeric, strict=False) if numeric and cell]
        repeated = len(above) > 1 and len(set(above)) == 1
        units = [bool(_UNIT.fullmatch(cell) or _is_label_name(cell)) for cell in above]
        return repeated or all(units) or bool(self.comments[row] and 2 * sum(units) > len(units))

    def unit(self, rows: range, column: int) -> str:
        """The first unit in these rows of units: not dashes, a label, or a field format."""
        for cell in self.grid.columns[column][rows.start : rows.stop].to_pylist():
            if _UNIT.fullmatch(cell) and not re.fullmatch(r"[-=:]*|units?:?|\d+[sdn]", cell, re.IGNORECASE):
                return cell.strip("()[] ")
        return ""

    def summaries(self, body: Mask) -> Mask:
        """Rows that open with `Total`, `Mean` or the like, where most other rows have a number or a date.

        In a column of stations such a word may be a station's, so there the values decide, later.
        """
        first = np.argmax(self.kinds != Kind.EMPTY, axis=1)
        found = np.zeros(len(first), dtype=bool)
        for j in np.unique(first[body]):
            cells, words = self.grid.columns[j], body & (self.kinds[:, j] == Kind.TEXT)
            labelled = words & (first == j)
            labelled[labelled] = matches(cells.filter(labelled), SUMMARY)
            if labelled.any():
                names = np.count_nonzero(~matches(cells.filter(words & ~labelled), written.DATE_LOOK))
                # Stations' numbers repeat, and the word would repeat among them.
                repeats = labelled.sum() > 2 and 3 * len(cells.filter(body).unique()) <= body.sum()
                found |= labelled & (not repeats and 2 * (names + labelled.sum()) < body.sum())
        return found

    def footer_start(self) -> int:
        """Remarks under the table stand apart from it, are a phrase alone, or start as `Source:` does."""
        data = np.flatnonzero((self.numbers > 0) & (self.words == 0) & ~self.comments)
        remarks = np.flatnonzero((self.kinds == Kind.TEXT).any(axis=1) & (self.numbers < 2))
        for row in remarks[remarks > data.max(initial=self.first_data)][:_MOST_ROWS_SEARCHED]:
            opening = next(filter(None, self.grid.row(row)))
            apart = self.filled[row - 1] == 0 or (self.filled[row] == 1 and " " in opening)
            if (apart and not re.search(r"^\d", opening)) or _FOOTNOTE.match(opening):
                return int(row)
        return len(self.filled)

    def _preamble(self, is_number: Mask) -> int:
        """How many rows such as `Position,51.1,1.3` stand above a header that begins with `date`."""
        for row in range(min(_MOST_ROWS_SEARCHED, len(self.filled))):
            if self.kinds[row, 0] == Kind.NUMBER or re.search(r"^\d", self.grid.columns[0][row].as_py()):
                break
            below = self.grid.columns[0][min(row + 1, len(self.filled) - 1)].as_py()
            wide = self.filled[row] > 2 or (self.filled[row] == 2 and below[:1].isdigit())
            if wide and not is_number[row].any() and _is_label_name(self.grid.row(row)[0]):
                return row
        return 0


def find_table(
    grid: Grid, header_row: int | None, missing: Collection[str], diagnostics: list[Diagnostic]
) -> list[Column]:
    """The columns of the table in `grid`. `header_row` counts from 1; 0 says that there is none."""
    if not any(pc.any(pc.not_equal(column, "")).as_py() for column in grid.columns):
        raise InputError("the file is empty")
    if header_row is not None and not 0 <= header_row <= len(grid.lengths):
        raise InputError(f"--header-row must be from 0 (no header) to {len(grid.lengths)}, not {header_row}")
    rows = RowSurvey(grid, missing, skip=header_row or 0)
    header = header_row - 1 if header_row else None
    legend = _legend(rows) if header_row is None else {}
    if header_row is None and not legend and (header := _find_header(rows)) is None:
        _refuse_split_decimals(rows)
        finding = "Found no header, so the columns are numbered."
        remedy, option = "If there is one, give {option}.", Spelling("header_row", "--header-row")
        diagnostics.append(Diagnostic.note("no-header", finding, remedy, option=option))

    units = range(0) if header is None else range(header + 1, _end_of_units(rows, header))
    body = (rows.filled > 0) & ~rows.comments
    body[: _end_of_titles(rows) if header is None else units.stop] = False
    body[rows.footer_start() :] = False
    body &= ~rows.summaries(body)
    skipped = np.flatnonzero(~body & (rows.filled > 0) & (np.arange(len(body)) != header))
    if len(skipped):
        texts = (
            f"row {row + 1} ({quote(' '.join(filter(None, grid.row(row))))})" for row in skipped.tolist()
        )
        listed = first_few(texts, len(skipped), _MOST_SKIPPED_LISTED)
        finding = f"Skipped as titles, units, comments or totals: {listed}."
        diagnostics.append(Diagnostic.note("skipped-rows", finding))
    numbers, headings = np.flatnonzero(body) + 1, _headings(rows, header, body)
    return [
        Column(
            heading,
            j + 1,
            grid.columns[j].filter(body),
            rows.plain_kinds[body, j],
            numbers,
            rows.unit(units, j),
            legend.get(j + 1, ""),
        )
        for j, heading in enumerate(headings)
        if heading or rows.kinds[body, j].any()
    ]


def _is_label_name(cell: str) -> bool:
    """Whether a row that opens with this cell may be a header. It decides nothing about the column."""
    return cell == "#" or is_named(cell, YEAR, DATE, PART_OF_TIME, COUNTER)


def _legend(rows: RowSurvey) -> dict[int, str]:
    """Names from lines such as `# COLUMN 3 Sea level (m)`, one for each column, if no header follows."""
    above = range(max(0, rows.first_data - _MOST_ROWS_SEARCHED), rows.first_data)
    found = [_LEGEND.fullmatch(" ".join(rows.grid.row(row)).strip()) for row in above]
    headings = {int(each[1]): each[2] for each in found if each}
    if list(headings) != list(range(1, rows.width + 1)):
        return {}
    last = max(row for row, each in zip(above, found, strict=True) if each)
    below = slice(last + 1, rows.first_data)
    return {} if np.any((rows.filled[below] > 0) & ~rows.comments[below]) else headings


def _refuse_split_decimals(rows: RowSurvey) -> None:
    """One name above rows such as `3,52` is one column with decimal commas, or a title above two."""
    above = rows.first_data - 1
    if rows.grid.delimiter != "," or rows.width != 2 or above < 0 or rows.grid.lengths[above] != 1:
        return
    digits = all(matches(column[rows.first_data :], r"-?\d*|NA").all() for column in rows.grid.columns)
    if digits and not rows.comments[above]:
        raise InputError(
            "this looks like one column with decimal commas, and two columns are needed; "
            f"if row {above + 1} is a title above two columns, give --header-row 0"
        )


def _end_of_units(rows: RowSurvey, header: int) -> int:
    end = header + 1
    while end < min(header + 3, rows.first_data) and rows.holds_units(end):
        end += 1
    # Under a header of several rows, pandas writes one such as `Date,,`.
    if end < rows.first_data and rows.filled[end] == 1 and _is_label_name(rows.grid.row(end)[0]):
        return end + 1
    return end


def _end_of_titles(rows: RowSurvey) -> int:
    titles = (rows.numbers == 0) & ((rows.words > 0) | ((rows.filled == 1) & (rows.kinds[:, 0] == Kind.TEXT)))
    return int(np.flatnonzero((titles & ~rows.comments)[: rows.first_data]).max(initial=-1)) + 1


def _find_header(rows: RowSurvey) -> int | None:
    """The fullest, or else last, row of names above the data; failing that, a comment that serves as one."""
    unnamed_dates = rows.single & (rows.grid.lengths == rows.width) & (rows.kinds[:, 0] == Kind.EMPTY)
    wordy = (rows.numbers == 0) & (rows.words > 0) & ((rows.filled >= 2) | unnamed_dates)
    candidates = _above_units(rows, wordy & ~rows.comments)
    comments = _above_units(rows, wordy & rows.comments)
    comment = comments[-1] if comments and len(_names(rows, comments[-1])) == rows.width else None
    if comment is not None and candidates and _is_legend(rows, candidates[-1], comment):
        return comment
    start = candidates[-1] + 1 if candidates else 0
    for row in range(start, min(rows.first_data + 1, start + _MOST_ROWS_SEARCHED)):
        if _has_numbers_for_names(rows, row):
            return row
    if candidates:
        alike = [row for row in candidates if rows.grid.lengths[row] == rows.grid.lengths[candidates[-1]]]
        best = max(alike, key=lambda row: (_starts_with_label(rows, row), rows.words[row], row))
        # Between spaces, the words of a title cannot be told from names but by their count.
        lacking = rows.width - rows.grid.lengths[best]
        return best if rows.grid.delimiter != WHITESPACE or lacking in (0, 1) else None
    return comment


def _above_units(rows: RowSurvey, wordy: Mask) -> list[int]:
    """The `wordy` rows above the data, but for rows of units under the last names."""
    found = np.flatnonzero(wordy[: rows.first_data]).tolist()
    while len(found) > 1 and found[-2] == found[-1] - 1 and rows.holds_units(found[-1]):
        if rows.comments[found[-2]] and len(_names(rows, found[-2])) != rows.width:
            break
        found.pop()
    return found


def _is_legend(rows: RowSurvey, row: int, comment: int) -> bool:
    """Whether the `row` is prose that explains the names in a later `comment`."""
    last = rows.grid.row(row)
    names_time = [any(map(_is_label_name, names)) for names in (last, _names(rows, comment))]
    explains = any("=" in cell for cell in last) or len(last) < rows.width - 1
    return comment > row and not names_time[0] and (explains or (names_time[1] and comment > row + 1))


def _headings(rows: RowSurvey, header: int | None, body: Mask) -> list[str]:
    """One heading for each column of `body`, empty where there is none."""
    names = [""] * rows.width if header is None else _names(rows, header)
    used = int(np.flatnonzero(rows.kinds[body].any(axis=0)).max(initial=0)) + 1
    if rows.grid.delimiter is None:  # a sheet's cells cannot slip into another column
        names += [""] * (used - len(names))
    elif len(names) == rows.width - 1 < used and _omits_row_names(rows, names, body):
        names.insert(0, "")
    _check_lengths(rows, header, body, len(names))
    if header is not None and names and not names[0] and _has_row_names(rows, body):
        names[0] = ROW_NAMES
    return names


def _names(rows: RowSurvey, row: int) -> list[str]:
    names = rows.grid.row(row)
    if rows.comments[row]:
        names[0] = names[0].lstrip("#%/ ")
        if not names[0] and len(names) > rows.width:
            del names[0]
    return names


def _starts_with_label(rows: RowSurvey, row: int) -> bool:
    return bool(rows.filled[row] >= min(3, rows.width)) and _is_label_name(rows.grid.row(row)[0])


def _has_numbers_for_names(rows: RowSurvey, row: int) -> bool:
    """Headers such as `date,39001,39002` (gauge numbers) and `,0,1` (a DataFrame with no names)."""
    cells = rows.grid.row(row)
    if rows.comments[row] or len(cells) != rows.width or row + 1 == len(rows.filled):
        return False
    below = rows.grid.row(row + 1)
    if _starts_with_label(rows, row):
        is_station = row > 0 and rows.grid.row(row - 1)[:1] == cells[:1]  # which may be called Day
        return bool(rows.numbers[row] and re.search(r"\d", "".join(below[:1])) and not is_station)
    counted = cells[1:] if cells[0] == "" else cells
    fractions_below = any(re.search(r"\d[.,e]", cell) for cell in below)
    return len(counted) >= 2 and counted == [str(j) for j in range(len(counted))] and fractions_below


def _has_row_names(rows: RowSurvey, body: Mask) -> bool:
    """Whether the first column could be R's row names or a pandas index: distinct, and not fractions."""
    cells = rows.grid.columns[0].filter(body)
    fractions = (rows.kinds[body, 0] == Kind.NUMBER) & ~matches(cells, r"\d+")
    return len(cells) > 1 and len(cells.unique()) == len(cells) and not fractions.any()


def _omits_row_names(rows: RowSurvey, names: list[str], body: Mask) -> bool:
    """R gives row names no heading. But if that puts `year` over fractions, it is the last that lacks one."""
    second = rows.grid.columns[1].filter(body & (rows.kinds[:, 1] == Kind.NUMBER))
    misplaced = bool(names) and _is_label_name(names[0]) and not matches(second, r"\d+").all()
    return _has_row_names(rows, body) and not misplaced


def _check_lengths(rows: RowSurvey, header: int | None, body: Mask, width: int) -> None:
    """An extra cell, or a gap between spaces, would shift values into the wrong column."""
    wrong = body & rows.kinds[:, width:].any(axis=1)
    remedy = f"put numbers and text that contain {rows.grid.delimiter!r} in quotation marks"
    if rows.grid.delimiter == WHITESPACE:
        wrong |= body & (rows.grid.lengths < width)
        remedy = "write NA for a missing value, and put text that has spaces in quotation marks"
    if wrong.any():
        row = int(np.argmax(wrong))
        expected = "other rows have" if header is None else f"the header (row {header + 1}) has"
        raise InputError(f"row {row + 1} has {rows.grid.lengths[row]} cells but {expected} {width}; {remedy}")
