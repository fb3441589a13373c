"""Reading times of day, and time zones."""

import re
import zoneinfo
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

from sbevc._arrays import Array
from sbevc.data.calendar import DAY, HOUR, Times

# Hours east of Greenwich. Where an abbreviation has several meanings, it has that of USGS and NOAA.
ZONES = (
    {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
    | {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
    | {"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
    | {"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}
)
_CLOCK = re.compile(r"(\d\d?)(?::?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)? ?(.*)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)


def by_distinct(cells: pa.Array, parse: Callable[[list[str]], np.ndarray]) -> np.ndarray:
    """Parse each distinct text once: a million hours have only 24 times of day."""
    encoded = cells.dictionary_encode()
    return parse(encoded.dictionary.to_pylist())[encoded.indices.to_numpy()]


def parse_clocks(texts: list[str]) -> Array:
    """Seconds since midnight, NaN if unreadable, beside seconds east of Greenwich, NaN if not stated."""
    return np.array([_clock(text) for text in texts], dtype=float).reshape(-1, 2)


def zone_offset(text: str) -> float:
    """Seconds east of Greenwich, or NaN if `text` is no zone."""
    if found := _OFFSET.fullmatch(text):
        return int(f"{found[1]}1") * (int(found[2]) * HOUR + int(found[3] or 0) * 60)
    return ZONES.get(text.upper(), np.nan) * HOUR


def local_offsets(times: Times, zone: str, again: np.ndarray) -> Array:
    """The offsets of `times` in a named zone. An hour that comes `again` is the one after clocks go back."""
    if not np.isnan(fixed := zone_offset(zone)):
        return np.full(len(times), fixed)
    try:
        place = zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone {zone!r}; give one such as UTC, +01:00 or Europe/Paris"
        ) from None
    local = pd.DatetimeIndex(times).tz_localize(place, ambiguous=~again, nonexistent="shift_forward")
    return (times - local.tz_convert(None).to_numpy()) / np.timedelta64(1, "s")


def _clock(text: str) -> tuple[float, float]:
    if not text.strip("-:"):
        return 0, np.nan
    if not (found := _CLOCK.fullmatch(text)):
        return np.nan, np.nan
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds, offset = hour * HOUR + minute * 60 + second, zone_offset(found[5])
    valid = seconds <= DAY and minute < 60 and second <= 60 and not (found[5] and np.isnan(offset))
    return seconds if valid else np.nan, offset
