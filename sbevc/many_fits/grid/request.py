"""What was asked of a grid, checked against its files. Values are read here only where files overlap."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.data.adapters import datasets, points
from sbevc.data.diagnostic import Diagnostic
from sbevc.data.names import listing
from sbevc.data.series import Series
from sbevc.estimators import get_method
from sbevc.execution.dispatch import Status
from sbevc.execution.engines import Engine
from sbevc.execution.storage.store import Store
from sbevc.io.flags import FlagRule, flag_rules
from sbevc.io.formats.netcdf import Record, open_records
from sbevc.io.formats.netcdf_files import File
from sbevc.many_fits.folder import FitsRun
from sbevc.many_fits.grid.cells import CellFits
from sbevc.many_fits.grid.folder import GridFolder, GridManifest
from sbevc.many_fits.grid.grid_map import Layout
from sbevc.many_fits.grid.scratch import Scratch, plan_cuts
from sbevc.many_fits.grid.tiles import GridInput, Part, Tiling, fingerprint, labelled
from sbevc.many_fits.runner import FitsRequest
from sbevc.model.checks.series_checks import doubt_maxima
from sbevc.model.joint_events import check_rate
from sbevc.model.options import ModelOptions

# The notes of reading that hold for every cell alike.
_COMMON_NOTES = ("calendar", "members", "blocks", "months", "years", "joined", "coarsened", "moved-times")

Field = tuple[Record, str]


@dataclass(frozen=True)
class GridRequest(FitsRequest):
    """`years` are the first and the last in which both variables have times, if they have dates."""

    work: CellFits
    layout: Layout
    years: tuple[int, int] | None

    folder_type = GridFolder

    def manifest(self, run: FitsRun) -> GridManifest:
        return GridManifest(
            file=self.file,
            data=self.work.source.fingerprint,
            options=self.options,
            dimensions=dict(zip(self.work.source.dimensions, self.work.source.tiling.shape, strict=True)),
            runs=[run],
        )

    def plan(self, folder: GridFolder, redo_failed: bool) -> tuple[NDArray[np.bool_], int]:
        return self.work.source.tiling.by_index(folder.missing()), math.prod(folder.shape)

    def staged(
        self, missing: NDArray[np.bool_], engine: Engine, store: Store, status: Status
    ) -> AbstractContextManager[CellFits]:
        """The scratch files outlast an interrupted run, so it is the command that removes them."""
        return nullcontext(
            replace(self.work, scratch=self.work.scratch.filled(missing, engine, store, status))
        )


def read_request(
    files: Sequence[str],
    options: ModelOptions,
    period: float,
    per_year: float | None,
    reading: Mapping[str, Any],
) -> GridRequest:
    """Refuse here what would make every cell fail. `reading` holds keywords of `read_pair`."""
    get_method(options.method).require()
    if per_year is not None:
        check_rate(per_year)
    if not math.isfinite(period):
        raise InputError(f"--period must be a number of years, such as 10; got {period}")
    paths = tuple(map(_local_path, files))
    reading = {name: value for name, value in reading.items() if value != ()}
    columns, point = reading.pop("columns", None), reading.pop("point", {})
    rules, covariate = flag_rules(reading.get("keep"), reading.get("drop")), options.covariate_name
    choice = {"point": point, "member": reading.get("member"), "wanted": "pair"}
    diagnostics: list[Diagnostic] = []
    with open_records(labelled(paths), diagnostics, **choice) as records:
        aside = [*filter(None, [covariate]), *(rule.column for rule in rules)]
        fields = _choose_fields(records, columns, aside)
        needed = fields + (_called(records, covariate)[:1] if covariate else [])
        used = list(dict.fromkeys(record for record, _ in needed))
        parts = tuple(_part(records, record, needed, rules) for record in used)
        dimensions = _dimensions(fields[0])
        tiling = _tiling(dimensions, parts, used)
        source = GridInput(paths, fingerprint(paths), choice, tuple(dimensions), tiling, parts)
        layout = Layout.of(dimensions, *((record.dataset, name) for record, name in fields))
        work = CellFits(
            options,
            Scratch(source, plan_cuts(source, used)),
            tuple((used.index(record), name) for record, name in fields),
            reading | {"covariate": covariate, "tails": options.extreme_tails},
            per_year,
            layout.columns(),
            period,
        )
        diagnostics += _doubts(_rehearsed(work, used, "keep", "drop"), options)
        years = _years(_rehearsed(work, used, "keep", "drop", "blocks"))
    settings = {"columns": [name for _, name in fields], "period": period, "per_year": per_year}
    blocks, names = reading.pop("blocks", None), [path.name for path in paths]
    return GridRequest(
        " and ".join(names if len(names) < 3 else [names[0], f"{len(names) - 1:,} more files"]),
        work,
        settings | reading | (blocks._asdict() if blocks else {}) | {"point": point or None},
        tuple(diagnostics),
        layout,
        years,
    )


def _local_path(file: str) -> Path:
    if file == "-" or "://" in file:
        raise InputError(
            "each task opens the input itself, so it must be a file or a Zarr folder, and cannot be a URI or "
            "standard input; copy it to a disk that the driver and every executor see at the same path"
        )
    return Path(file).expanduser().absolute()


def _choose_fields(records: list[Record], columns: Sequence[str] | None, aside: list[str]) -> list[Field]:
    """By the rules of `sbevc fit`. `aside` names a covariate and flags."""
    offered = ", ".join(f"{listing(record.variables)} in {record.label}" for record in records)
    fields = []
    for place, column in enumerate(columns or ()):
        if not (found := _called(records, column)):
            raise InputError(f"there is no variable {column!r} along time; there are {offered}")
        fields += [found[place]] if len(found) == len(records) == 2 else found
    if not columns:
        fields = [(record, each.source) for record in records for each in record.measured(aside)]
    if len(fields) != 2 or fields[0] == fields[1]:
        raise InputError(
            f"name two different variables with --columns A B, and give the files of only one place or run "
            f"for each; there are {offered}"
        )
    (record, name), _ = fields
    if not _grid(fields[0]):
        raise InputError("the variables have no dimension besides time and members; use `sbevc fit`")
    if 0 in record.dataset[name].shape:
        raise InputError(f"{name!r} holds no values; check how the file was cut")
    return fields


def _called(records: list[Record], name: str) -> list[Field]:
    return [
        (record, each.source) for record in records for each in record.called(name) if each.station is None
    ]


def _part(records: list[Record], record: Record, needed: list[Field], rules: Sequence[FlagRule]) -> Part:
    """`needed` are the two variables and any covariate, which may be the same for every cell."""
    own = [field for field in needed if field[0] is record]
    orders = [_order(needed[0], field) for field in own if field in needed[:2] or _grid(field)]
    names = [name for _, name in own]
    record.refuse_clashes(names)
    return Part(records.index(record), record.with_flags(names, rules), orders[0] if orders else {})


def _dimensions(field: Field) -> dict[str, int]:
    """Those of its grid, in the file's order: all but time and the members of an ensemble."""
    (record, name), dataset = field, field[0].dataset
    others = datasets.time_dimension(dataset), datasets.member_dimension(dataset, record.member)
    sizes = dataset[name].sizes.items()
    return {
        str(dim): size for dim, size in sizes if dim not in others and (dim != datasets.VERSIONS or size == 1)
    }


def _grid(field: Field) -> dict[str, int]:
    """A dimension of one, such as the height of a wind, is no part of what must match."""
    return {dim: size for dim, size in _dimensions(field).items() if size != 1}


def _order(first: Field, second: Field) -> points.Places:
    one, other = ((record.dataset, name) for record, name in (first, second))
    try:
        return points.matched_places(one, other, [_grid(first), _grid(second)], scalars=False)
    except points.Unmatched as error:
        raise InputError(
            f"{first[1]!r} and {second[1]!r} are on different grids: {error}. Put one on the other's grid "
            "first, as with `cdo remapcon,FILE FILE2 regridded.nc` or, in xarray, `second.interp_like(first)`"
        ) from None


def _tiling(dimensions: dict[str, int], parts: Sequence[Part], records: Sequence[Record]) -> Tiling:
    read = [each for part, record in zip(parts, records, strict=True) for each in record.holdings(part.names)]
    chunks = [file.chunk(name) for file, name in read]
    values_in_cell = sum(
        math.prod(size for dim, size in file.sizes(name).items() if dim not in dimensions)
        for file, name in read
    )
    chunk = [max(each.get(dim, 1) for each in chunks) for dim in dimensions]
    return Tiling.suited_to(list(dimensions.values()), chunk, values_in_cell)


def _rehearsed(work: CellFits, records: Sequence[Record], *ignored: str) -> Series:
    """A cell of made-up values, so that a fault in the times or the options shows before any task."""
    import xarray

    rng = np.random.default_rng(0)

    def made_up(file: File, name: str, where: points.Places) -> Any:
        sizes = {dim: size for dim, size in file.sizes(name).items() if dim not in work.source.dimensions}
        return xarray.Variable(list(sizes), rng.uniform(size=list(sizes.values())))

    cell = [
        record.load(part.names, {}, made_up) for part, record in zip(work.source.parts, records, strict=True)
    ]
    for variable in (each for dataset in cell for each in dataset.variables.values()):
        variable.attrs.pop("valid_range", None)
    reading = {name: value for name, value in work.reading.items() if name not in ignored}
    return replace(work, reading=reading).series(records, cell)


def _doubts(series: Series, options: ModelOptions) -> list[Diagnostic]:
    options.check_series(series)
    found = [each for each in series.diagnostics if each.code in _COMMON_NOTES]
    if options.for_maxima:
        found += doubt_maxima(series.fullest_member().times)
    if not series.dated and series.per_year is None:
        if not options.for_maxima:
            raise InputError("the times have no dates, so give the observations in a year with --per-year")
        finding = "The times have no dates, so each is taken as a year."
        found.append(Diagnostic.warning("no-dates", finding, "If it is not, give --per-year."))
    return found


def _years(series: Series) -> tuple[int, int] | None:
    if series.times is None or not series.complete.any():
        return None
    years = series.calendar.parts(series.times[series.complete])[0]
    return int(years.min()), int(years.max())
