"""From one table to a `Series`: in order of time, with a column for each station and no row twice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sbevc._arrays import Array
from sbevc.data.calendar import DAY, Times, distinct, spell_time
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.schedule import spacing_of
from sbevc.data.series import Series, looks_stacked, mostly_repeats
from sbevc.io.limits import check_size
from sbevc.io.series.clocks import local_offsets
from sbevc.io.series.parts import Part
from sbevc.io.series.selection import Variable
from sbevc.io.series.stations import Stations
from sbevc.io.tables.cells import listing
from sbevc.io.tables.table import without_total

# Clashing repeats of up to this share of the times are slips, or the hour when clocks go back.
_MOST_SLIPS = 0.05


def to_series(
    part: Part,
    variables: dict[str, Variable],
    timezone: str | None,
    diagnostics: list[Diagnostic],
    *,
    keep_undated: bool,
) -> Series:
    """The `variables` under their names. With `keep_undated`, a blank year loses the years, not the row."""
    columns = list({variable.column.position: variable.column for variable in variables.values()}.values())
    values, rows = part.table.numbers(columns, diagnostics), columns[0].rows
    place = {column.position: j for j, column in enumerate(columns)}
    sources = [place[variable.column.position] for variable in variables.values()]
    kept = np.arange(len(rows)) < without_total(values, rows, diagnostics)

    names = tuple(variables)

    def undated() -> Series:
        return Series(values[kept][:, sources], names, row_numbers=rows[kept])

    if part.stamps is None:
        return undated()
    times, offsets = part.stamps
    if (lost := kept & np.isnat(times) & ~np.isnan(values).all(axis=1)).any():
        if keep_undated and not part.stations and spacing_of(distinct(times)).months == 12:
            diagnostics.append(
                Diagnostic.note(
                    "undated-row", f"Row {rows[lost][0]} has no date, so rows were taken as years, in order."
                )
            )
            return undated()
        diagnostics.append(
            Diagnostic.note(
                "undated-rows",
                f"Left out rows with no valid date ({lost.sum():,}), the first being row {rows[lost][0]}.",
            )
        )
    kept &= ~np.isnat(times)
    if not kept.any():
        raise ValueError("no row has a valid date; write dates as in 2024-01-31")
    pivot = any(variable.station is not None for variable in variables.values())
    stations = part.stations.codes if part.stations else np.zeros(len(rows), dtype=np.int64)
    if pivot:
        kept &= np.isin(stations, [each.station for each in variables.values() if each.station is not None])
    stations, rows = stations[kept], rows[kept]
    times, offset = _in_utc(
        times[kept], None if offsets is None else offsets[kept], timezone, stations, diagnostics
    )
    order = np.argsort(times, kind="stable")
    steps, stacked = np.diff(times.astype(np.int64)), looks_stacked(times)
    if (steps[np.diff(stations) == 0] < 0).any():
        diagnostics.append(Diagnostic.note("sorted", "The rows were put in order of time."))
    times, stations, rows = times[order], stations[order], rows[order]
    single, values = _merge_repeats(times, stations, values[kept][order], diagnostics, required=pivot)
    times, stations, rows = times[single], stations[single], rows[single]
    if pivot:
        keys = [column.name for column in part.stations.columns] if part.stations else []
        diagnostics.append(Diagnostic.note("pivoted", f"Made a column for each value of {listing(keys)}."))
        return replace(_pivot(times, stations, values, sources, variables), utc_offset=offset)
    if part.stations:
        diagnostics.append(_describe_pooling(part.stations, times, list(variables.values())))
    # Downloads that overlap look stacked too, until their repeats have been merged.
    pooled = part.stations is not None or (stacked and mostly_repeats(times))
    return Series(values[:, sources], names, times, row_numbers=rows, utc_offset=offset, pooled=pooled)


def _in_utc(
    times: Times,
    offsets: Array | None,
    timezone: str | None,
    stations: np.ndarray,
    diagnostics: list[Diagnostic],
) -> tuple[Times, float | None]:
    """Days stay as they are dated: in UTC, some would fall on the day before."""
    of_day = times.astype(np.int64) % DAY
    if (of_day == of_day[0]).all() or (offsets is None and timezone is None):
        return times, None
    if offsets is None:
        offsets = local_offsets(times, str(timezone), pd.Index(_keys(times, stations)).duplicated())
    if offsets.any():
        diagnostics.append(Diagnostic.note("utc", "Times were converted to UTC."))
    return times - offsets.astype("timedelta64[s]"), float(offsets.min())


def _keys(times: Times, stations: np.ndarray) -> np.ndarray:
    return times.astype(np.int64) * (stations.max() + 1) + stations


def _merge_repeats(
    times: Times, stations: np.ndarray, values: Array, diagnostics: list[Diagnostic], *, required: bool
) -> tuple[np.ndarray, Array]:
    """Which rows stay, and their values. Downloads overlap, but two claims may share a day."""
    keys = _keys(times, stations)
    again = pd.Index(keys).duplicated()
    if not again.any():
        return ~again, values
    groups = pd.DataFrame(values).groupby(keys, sort=False)
    clashes = (groups.max() > groups.min()).any(axis=1).to_numpy()
    spacing = spacing_of(distinct(times))
    first = spell_time(times[again][0])
    few = clashes.mean() <= _MOST_SLIPS and (required or (spacing.regular and not spacing.months))
    if clashes.any() and not few:
        if required:
            raise ValueError(f"one station has several rows for {first}, with different values; keep one")
        unit, first = ("Years", first[:4]) if spacing.months == 12 else ("Times", first)
        finding = (
            f"{unit} repeat, with different values: {first} is the first, and {again.sum():,} rows are "
            "repeats. All rows are kept, which is right only if they are separate events at one place."
        )
        diagnostics.append(Diagnostic.warning("repeated-times", finding))
        return np.ones(len(keys), dtype=bool), values
    finding = f"Merged duplicate rows, which repeat a time ({again.sum():,}), the first at {first}."
    remedy = ""
    if clashes.any():
        finding += f" Where their values differ ({clashes.sum():,}), the first was kept."
        remedy = "If that is because clocks go back, give {option}."
    diagnostics.append(
        Diagnostic.note("duplicates", finding, remedy, option=Spelling("timezone", "--timezone"))
    )
    return ~again, groups.first().to_numpy()


def _pivot(
    times: Times, stations: np.ndarray, values: Array, sources: Sequence[int], variables: dict[str, Variable]
) -> Series:
    places, moments = pd.factorize(times)
    check_size(columns=len(variables), cells=len(moments) * len(variables))
    wide = np.full((len(variables), len(moments)), np.nan)
    members = pd.Series(stations).groupby(stations).indices
    for column, source, variable in zip(wide, sources, variables.values(), strict=True):
        own = (
            members.get(variable.station, [])
            if variable.station is not None
            else ~np.isnan(values[:, source])
        )
        column[places[own]] = values[own, source]
    return Series(wide.T, tuple(variables), moments.astype("datetime64[s]"))


def _describe_pooling(stations: Stations, times: Times, variables: Sequence[Variable]) -> Diagnostic:
    unique = distinct(times)
    unit = "Years" if spacing_of(unique).months == 12 else "Times"
    opening = f"{unit} repeat, because the" if len(unique) < len(times) else "The"
    keys = listing([column.name for column in stations.columns])
    return Diagnostic.warning(
        "pooled-stations",
        f"{opening} rows pool {listing(stations.names, 4)} of {keys}. Differences between those can pass "
        "for dependence.",
        "Fit one at a time, as in {columns}.",
        columns=[f"{variable.name} {stations.names[0]}" for variable in variables[:2]],
    )
