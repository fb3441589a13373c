"""Dated records: read and join them, and take the maxima of years, seasons or months."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from sbevc.data.adapters.frames import to_frame
from sbevc.data.blocks import block_maxima
from sbevc.data.diagnostic import Diagnostic, issue, texts
from sbevc.data.rate import describe_gaps
from sbevc.io.flags import given_codes
from sbevc.io.series_reader import Source, read_series

__all__ = ["block_maxima", "read"]


def read(
    *sources: Source,
    columns: Sequence[str | int] | None = None,
    months: Sequence[int] | None = None,
    years: tuple[int, int] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    tails: str | Sequence[str] = "upper",
    point: Mapping[str, Any] | None = None,
    member: str | None = None,
    keep: Mapping[Any, Any] | None = None,
    drop: Mapping[Any, Any] | None = None,
    missing: Iterable[str | float] | str | float = (),
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    r"""Read dated records from one or more files, joined on time, with a column for each station.

    Parameters
    ----------
    *sources : str, path-like, open file or xarray.Dataset
        Any number of NetCDF files, zips of them, Zarr stores, or files in any form that `sbevc.read_table`
        reads; or patterns such as "pr_*.nc". Files that continue one another are read as one record, and
        one file may hold several tables, each with its dates.
    columns : list of str or int, optional
        Any number of names, positions from 1, or stations; by default, all measurements. With as many as
        there are files, the first is sought in the first file, and so on.
    months : list of int, optional
        Keep only these months, such as [12, 1, 2]. The result remembers them, so that `block_maxima` takes
        one maximum for each winter, and `fit_tail` lets no cluster span two.
    years : pair of int, optional
        Keep only the calendar years from the first to the last, such as (1991, 2020).
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order in dates such as 01/02/2024. Needed only if no date settles it.
    timezone : str, optional
        The zone of times that state none, such as "Europe/Paris", "UTC" or "-05:00".
    tails : {"upper", "lower"} or one of them for each column, default "upper"
        Where steps differ, a finer record gives its maximum over each coarser step, or with "lower" its
        minimum.
    point : dict, optional
        Where to read in NetCDF or Zarr with further dimensions: at the nearest coordinates, as in
        ``{"lat": 52, "lon": 4.5}``, or by name, as in ``{"station": "Dover"}``.
    member : str, optional
        The column or dimension of an ensemble's members, by which the result is then indexed too. A dimension
        with a usual name, such as "realization", needs no naming.
    keep, drop : dict, optional
        For a column of quality flags, by name or position, the flags whose values to keep or to drop, as in
        ``keep={"qc": [1, 2]}``. The other values become missing. A rule holds in each file with that column.
    missing, decimal, delimiter, encoding, sheet, header_row : optional
        As for `sbevc.read_table`, and the same for every file.

    Returns
    -------
    pandas.DataFrame
        A row for every time in any file, in order, with NaN where a value is missing. Times with a zone are
        in UTC, and a year stands as its 1 January. A single table with no dates is indexed by its row
        numbers. Dates that pandas lacks, such as 30 February, make a CFTimeIndex, or text without xarray.
        ``attrs["notes"]`` says in sentences what was done.

    Warns
    -----
    DataWarning
        If times repeat with different values, the records share few times, only some files state a time
        zone, unused flags mark the extremes, or an extreme value or a row of totals is left out.

    Examples
    --------
    >>> import io
    >>> import sbevc.series
    >>> rain = io.StringIO("date,rain\n30/01/2024,4.5\n31/01/2024,0\n")
    >>> tide = io.StringIO("year,month,day,tide\n2024,1,31,2.1\n2024,2,1,1.8\n")
    >>> sbevc.series.read(rain, tide)  # doctest: +ELLIPSIS
                rain  tide
    time...
    2024-01-30   4.5   NaN
    2024-01-31   0.0   2.1
    2024-02-01   NaN   1.8
    """
    series = read_series(
        sources,
        columns=columns,
        months=months,
        years=years,
        date_order=date_order,
        timezone=timezone,
        tails=tails,
        point=point,
        member=member,
        keep=keep,
        drop=drop,
        missing=given_codes(missing),
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
    )
    if series.times is None:
        finding = "Found no dates, so the rows are in the file's order, under their numbers."
        series = series.with_diagnostics(Diagnostic.note("no-dates", finding))
    else:
        series = series.with_diagnostics(*describe_gaps(series))
    by_time_alone = series.pooled or any(each.code == "member-column" for each in series.diagnostics)
    frame = to_frame(series, by_time_alone=by_time_alone)
    frame.attrs["notes"] = texts(issue(series.diagnostics), "note")
    return frame
