"""Which scenarios need more replicates to reach a spec's target_error."""

import math

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc._arrays import Array
from sbevc.study.design.metrics import COVERED, REJECTED, column_of
from sbevc.study.design.schema import Spec
from sbevc.study.fit_shards import NUMERIC
from sbevc.study.study_folder import StudyFolder

# Each batch multiplies the replicates by this. More needs fewer batches, and overshoots the target further.
GROWTH = 1.5


def next_batch(replicates: int, spec: Spec) -> int:
    return min(math.ceil(GROWTH * replicates), spec.max_replicates)


def errors(folder: StudyFolder, spec: Spec, replicates: int) -> Array:
    """The largest Monte Carlo error in each of the spec's scenarios, over its methods and margins.

    Only the first `replicates` count, so a run that resumes decides as the first one did.
    """
    numeric = [name for name, kind in folder.manifest.columns.items() if kind in NUMERIC]
    rates = [name for name in numeric if name.endswith((COVERED, REJECTED))]
    others = [name for name in map(column_of, spec.metrics) if name in numeric and name not in rates]
    asked = {
        "scenario": [each.name for each in spec.scenarios],
        "method": spec.methods,
        "margins": spec.margins,
    }
    indices = (pc.index_in(pa.array(names), pa.array(folder.labels[key])) for key, names in asked.items())
    places = np.ix_(range(replicates), *(each.to_numpy() for each in indices))

    def read(name: str) -> Array:
        return folder.numbers([name])[name][places]

    worst = _relative(read("ise")) / 2  # the RMISE is a square root, which halves a relative error
    without_curve = np.isnan(worst)
    for name in others:
        worst = np.where(without_curve, np.fmax(worst, _relative(read(name))), worst)
    for name in rates:
        worst = np.fmax(worst, _of_rate(read(name)))
    return np.nan_to_num(worst, nan=0, posinf=np.inf).max(axis=(1, 2))


def _relative(values: Array) -> Array:
    """The mean's standard error over its size: NaN with no values, and infinite with one."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.nansum(values, axis=0) / count
        spread = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / (count - 1) / count)
        return np.select([count == 0, count == 1, spread == 0], [np.nan, np.inf, 0], spread / np.abs(mean))


def _of_rate(values: Array) -> Array:
    """A rate's absolute error, since the rate may be 0.

    Two successes and two failures are added, so that a run of equal outcomes does not pass for certainty.
    """
    count = np.count_nonzero(~np.isnan(values), axis=0)
    rate = (np.nansum(values, axis=0) + 2) / (count + 4)
    return np.sqrt(rate * (1 - rate) / np.where(count, count, np.nan))
