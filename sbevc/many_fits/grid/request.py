"""What was asked of a grid, checked against its files' coordinates. No value of a variable is read here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc._errors import InputError
from sbevc.data.adapters import datasets
from sbevc.data.diagnostic import Diagnostic
from sbevc.estimators import get_method
from sbevc.io.column_choice import is_flag_name
from sbevc.io.netcdf import variables_called
from sbevc.many_fits.folder import FitsRun
from sbevc.many_fits.grid.cell_fits import CellFits
from sbevc.many_fits.grid.cell_reader import CellReader, open_files
from sbevc.many_fits.grid.fields import Field, choose_fields
from sbevc.many_fits.grid.fingerprint import fingerprint
from sbevc.many_fits.grid.folder import GridFolder, GridManifest
from sbevc.many_fits.grid.grid_map import Layout
from sbevc.many_fits.grid.tiling import MOST_VALUES, USUAL_PASSES, Tiling
from sbevc.many_fits.runner import FitsRequest
from sbevc.model.checks.series_checks import doubt_maxima
from sbevc.model.joint_events import check_rate
from sbevc.model.options import ModelOptions

# The notes of reading that hold for every cell alike.
_COMMON_NOTES = ("calendar", "members", "blocks")


@dataclass(frozen=True)
class GridRequest(FitsRequest):
    work: CellFits
    layout: Layout

    folder_type = GridFolder

    def manifest(self, run: FitsRun) -> GridManifest:
        reader = self.work.reader
        return GridManifest(
            file=self.file,
            data=reader.fingerprint,
            options=self.options,
            dimensions=dict(zip(reader.dimensions, self.work.tiling.shape, strict=True)),
            runs=[run],
        )

    def plan(self, folder: GridFolder, redo_failed: bool) -> tuple[NDArray[np.bool_], int]:
        return self.work.tiling.by_index(folder.missing()), math.prod(folder.shape)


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
    flags = [*reading.get("keep", ()), *reading.get("drop", ())]
    aside = [*filter(None, [options.covariate_name]), *flags]
    with open_files(paths, point) as opened:
        first, second = choose_fields(opened, columns, aside, reading.get("member"))
        needed = tuple(_needed(dataset, [first.name, second.name, *aside]) for dataset in opened)
        reader = CellReader(
            paths,
            fingerprint(paths),
            point,
            tuple(first.dimensions),
            ((first.file, first.name), (second.file, second.name)),
            needed,
            reading | {"covariate": options.covariate_name, "tails": options.extreme_tails},
            per_year,
        )
        layout = Layout.of(first, second)
        tiling, diagnostics = _tiling(first, opened, needed)
        diagnostics += _rehearse(reader, opened, options)
    settings = {"columns": [first.name, second.name], "period": period, "per_year": per_year}
    blocks = reading.pop("blocks", None)
    return GridRequest(
        " and ".join(path.name for path in paths),
        CellFits(options, reader, tiling, layout.columns(), period),
        settings | reading | (blocks._asdict() if blocks else {}) | {"point": point or None},
        tuple(diagnostics),
        layout,
    )


def _local_path(file: str) -> Path:
    if file == "-" or "://" in file:
        raise InputError(
            "each task opens the input itself, so it must be a file or a Zarr folder, and cannot be a URI or "
            "standard input; copy it to a disk that the driver and every executor see at the same path"
        )
    return Path(file).expanduser().absolute()


def _needed(dataset: Any, names: Sequence[str]) -> list[str]:
    """The variables with these names, and any flags, which the reader looks over even if none is named."""
    variables, measured = datasets.variables_along_time(dataset), datasets.measured_variables(dataset)
    called = variables_called(variables, names)
    return [name for name in variables if name in called or name not in measured or is_flag_name(name)]


def _tiling(field: Field, opened: list[Any], needed: Sequence[list[str]]) -> tuple[Tiling, list[Diagnostic]]:
    dimensions = field.dimensions
    variables = [each.variables[name] for each, names in zip(opened, needed, strict=True) for name in names]
    chunks = [variable.encoding.get("preferred_chunks", {}) for variable in variables]
    chunk = [min(max(each.get(dim, 1) for each in chunks), size) for dim, size in dimensions.items()]
    values_in_cell = sum(
        math.prod(size for dim, size in variable.sizes.items() if dim not in dimensions)
        for variable in variables
    )
    tiling = Tiling.suited_to(list(dimensions.values()), chunk, values_in_cell)
    passes = math.prod(chunk) * values_in_cell // MOST_VALUES
    if passes <= 2 * USUAL_PASSES:
        return tiling, []
    finding = (
        f"The file's chunks span {math.prod(chunk):,} cells, too many for one task to hold, so each chunk "
        f"will be read about {passes:,} times."
    )
    remedy = "It is faster to rewrite the file once in chunks of few cells and many times, with `nccopy -c`."
    return tiling, [Diagnostic.warning("wide-chunks", finding, remedy)]


def _rehearse(reader: CellReader, opened: list[Any], options: ModelOptions) -> list[Diagnostic]:
    """Read a cell of made-up values, so that a fault in the times or the options shows before any task."""
    rng, parts = np.random.default_rng(0), []
    for dataset, needed in zip(opened, reader.needed, strict=True):
        part = dataset.isel(dict.fromkeys(reader.dimensions, slice(1)), missing_dims="ignore")
        made_up = {name: (part[name].dims, rng.uniform(size=part[name].shape)) for name in needed}
        parts.append(part.assign(made_up))
    unflagged = {name: value for name, value in reader.reading.items() if name not in ("keep", "drop")}
    series = replace(reader, reading=unflagged).series(parts, [0] * len(reader.dimensions))
    options.check_series(series)
    found = [each for each in series.diagnostics if each.code in _COMMON_NOTES]
    if options.for_maxima:
        found += doubt_maxima(series.fullest_member().times)
    if not series.dated and reader.per_year is None:
        if not options.for_maxima:
            raise InputError("the times have no dates, so give the observations in a year with --per-year")
        finding = "The times have no dates, so each is taken as a year."
        found.append(Diagnostic.warning("no-dates", finding, "If it is not, give --per-year."))
    return found
