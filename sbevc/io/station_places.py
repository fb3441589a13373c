"""Reading where a network's stations are, from a table of longitudes and latitudes or of x and y."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from typing import IO, Any

import numpy as np
import pyarrow as pa

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc._files import read_content
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import LATITUDE, LONGITUDE, fold, listing, quote, words
from sbevc.io.formats.text import decode, read_delimited
from sbevc.io.table.cells import Column, Kind, classify, names_of, others, to_ascii
from sbevc.io.table.numbers import Table
from sbevc.io.table_reader import parse_table, unpacked_content

_X, _Y = "x|xcoord|easting|east|rechtswert|lambx", "y|ycoord|northing|north|hochwert|lamby"
_KM = {"km": 1.0, "m": 1e-3, "metres": 1e-3, "meters": 1e-3, "hm": 0.1, "ft": 3.048e-4, "feet": 3.048e-4}
_HALF_THE_EQUATOR_KM = 20_038  # No map in kilometres has larger coordinates, so those are metres.
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_ANGLE = re.compile(
    rf"([-+NSEW]?) ?((?:{_NUMBER})(?:E[-+]\d+)?) ?[°º]?(?:[ :]?(?<![\d.])({_NUMBER}) ?['\u2032]?)?"
    rf"(?:[ :]?(?<![\d.])({_NUMBER}) ?(?:[\"\u2033\u201d]|'')?)? ?([NSEW]?)"
)


def read_places(
    file: str | IO[bytes], names: Sequence[str], diagnostics: list[Diagnostic], **reading: Any
) -> tuple[Array, bool]:
    """The coordinates of the stations so named, NaN where unknown, and whether they are degrees or km.

    `reading` holds the options of the network's own file, whose encoding and decimal mark serve if needed.
    """
    content = read_content(file)
    assert isinstance(content, bytes)
    table = _open(content, reading.get("encoding"))
    degrees = _axes(table, LONGITUDE, LATITUDE)
    axes = degrees or _axes(table, _X, _Y)
    matches = [_rows_of(names, column) for column in others(table.columns, axes)]
    rows = max(matches, key=lambda found: sum(map(bool, found)), default=[])
    if not any(rows):
        raise InputError(
            f"no column names any of the stations {listing(names, 5)}; spell them as the records do"
        )
    if degrees:
        points = np.column_stack([_degrees(axes[0], "EW", 360), _degrees(axes[1], "NS", 90)])
    else:
        points = _kilometres(table, axes, reading.get("decimal"), diagnostics)
    places = np.full((len(names), 2), np.nan)
    for station, found in enumerate(rows):
        given = np.unique(points[found][~np.isnan(points[found]).any(axis=1)], axis=0)
        if len(given) > 1:
            lines = " and ".join(map(str, axes[0].rows[found]))
            raise InputError(f"rows {lines} put {quote(names[station])} in different places; keep one")
        places[station] = given[0] if len(given) else np.nan
    return places, bool(degrees)


def _open(content: bytes, encoding: str | None) -> Table:
    with suppress(UnicodeError):
        content.decode()
        encoding = None
    try:
        table = parse_table(unpacked_content(BytesIO(content)), [], encoding=encoding)
        if _has_axes(table):
            return table
        fault = f"found no coordinates among {names_of(table.columns)}"
    except InputError as error:
        fault = str(error)
    # That reader finds a table by its numbers, and 48°51'N is not one.
    for delimiter in ",;\t":
        with suppress(InputError, IndexError):
            grid = read_delimited(decode(content, encoding, []), delimiter)
            rows = np.arange(2, len(grid.lengths) + 1)
            columns = [
                Column(cells[0].as_py(), position, cells[1:], classify(cells[1:]), rows)
                for position, cells in enumerate(grid.columns, start=1)
            ]
            if _has_axes(table := Table(columns, [], [], None, delimiter)):
                return table
    raise InputError(f"{fault}; under a header, name two columns lon and lat, x_km and y_km, or x_m and y_m")


def _has_axes(table: Table) -> bool:
    return bool(_axes(table, LONGITUDE, LATITUDE) or _axes(table, _X, _Y))


def _axes(table: Table, *patterns: str) -> list[Column]:
    """For each pattern, the column of that name, or else the first with it among its words."""
    axes = []
    for pattern in patterns:
        found = [
            column
            for form in (pattern, rf"(.+ )?({pattern})( .+)?")
            for column in table.columns
            if re.fullmatch(form, words(column.heading))
        ]
        if not found:
            return []
        axes.append(found[0])
    return axes if axes[0] is not axes[1] else []


def _texts(column: Column) -> list[str]:
    return column.cells.cast(pa.string()).fill_null("").to_pylist()


def _rows_of(names: Sequence[str], column: Column) -> list[list[int]]:
    """Each station's rows: by its name as spelt, or failing that, as a spreadsheet or R may respell it."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    taken = set(names)
    for row, text in enumerate(" ".join(text.split()) for text in _texts(column)):
        exact.setdefault(text, []).append(row)
        if text not in taken:
            loose.setdefault(plain_name(text), []).append(row)
    return [exact.get(name) or loose.get(plain_name(name), []) for name in names]


def plain_name(name: str) -> str:
    """Without case, punctuation or leading zeros."""
    number = re.fullmatch(r"X?0*(\d+)(\.0)?", name)
    return number[1] if number else re.sub(r"[-_. ]+", " ", fold(name)).strip()


def _degrees(column: Column, sides: str, most: float) -> Array:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    angles = np.full(len(column.rows), np.nan)
    for row, text in enumerate(to_ascii(pa.array(_texts(column), pa.string())).to_pylist()):
        if column.kinds[row] in (Kind.EMPTY, Kind.MISSING):
            continue
        angles[row] = np.inf
        if match := _ANGLE.fullmatch(text.upper().replace(",", ".")):
            side, parts = match[1] + match[5], [float(part or 0) for part in match.groups()[1:4]]
            if side in ("", "+", "-", *sides) and max(parts[1:]) < 60:
                size = parts[0] + parts[1] / 60 + parts[2] / 3600
                angles[row] = -size if side in ("-", sides[1]) else size
    if (wrong := np.abs(angles) > most).any():
        raise InputError(
            f"{column.cite(wrong)}, which is not an angle of at most {most} degrees {sides[0]} or "
            f"{sides[1]}; correct it or leave it empty, and check that latitude and longitude are not swapped"
        )
    return angles


def _kilometres(
    table: Table, axes: list[Column], decimal: str | None, diagnostics: list[Diagnostic]
) -> Array:
    try:
        points = table.numbers(axes, [])
    except InputError:
        points = replace(table, decimal=decimal).numbers(axes, [])
    stated = {unit for axis in axes for unit in re.findall(r"[a-z]+", axis.heading.lower()) if unit in _KM}
    if len({_KM[unit] for unit in stated}) > 1:
        raise InputError(f"{names_of(axes)} are in different units; use one")
    if stated:
        return points * _KM[stated.pop()]
    taken = f"Took {names_of(axes)} to be in"
    remedy = "If they are not, name them x_km and y_km, x_m and y_m, x_ft and y_ft, or lon and lat."
    if (np.abs(points) > _HALF_THE_EQUATOR_KM).any():
        diagnostics.append(Diagnostic.note("coordinate-units", f"{taken} metres.", remedy))
        return points * _KM["m"]
    diagnostics.append(Diagnostic.warning("coordinate-units", f"{taken} km.", remedy))
    return points
