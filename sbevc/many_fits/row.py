"""What a worker does: fit one pair of variables, as `sbevc fit` would, and measure it."""

import time
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbevc.copulas import Gumbel, Survival
from sbevc.data.diagnostic import command_text
from sbevc.data.series import Series
from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, Row, Work, recording
from sbevc.many_fits.rank_tests import (
    Ranks,
    asymmetry_test,
    dependence_test,
    madogram_coefficient,
)
from sbevc.model import Fit, TailFit
from sbevc.model.fitting import fit_model
from sbevc.model.options import ModelOptions

PICKANDS_POINTS = np.arange(21) / 20
# Holds a failed row's index, by which the driver names it. It is not stored.
FAILED_INDEX = "failed index"
_MOST_CHARACTERS = 4000


@dataclass(frozen=True)
class PairWork(Work):
    """Fits of numbered pairs, all by the same options. A kind of job says what the pairs are."""

    options: ModelOptions

    when_slow = "--timeout would stop it."

    @abstractmethod
    def places(self, indices: Sequence[int]) -> dict[str, NDArray[Any]]:
        """The columns that say where these pairs are, which are worked out for a whole shard at once."""

    @abstractmethod
    def _key(self, index: int) -> Row:
        """What a row holds even if its worker dies."""

    @abstractmethod
    def _series(self, index: int) -> Series:
        """The pair's observations, ready to fit."""

    def prepare(self) -> None:
        # A first fit compiles and imports, which no time limit should count. Real failures show in the rows.
        options = self.options.settled()
        rows = Gumbel(2).sample(40 if options.for_maxima else 1000, rng=0)
        with recording({}):
            for values in (rows, rows.round(2).clip(0.01, 0.99)):
                fit_model(values, options)

    def row(self, index: int) -> Row:
        row = self._key(index)
        with recording(row, _MOST_CHARACTERS):
            codes = _record_codes()
            series = self._series(index)
            row["n"] = int(np.count_nonzero(series.complete))
            started = time.process_time()
            try:
                fitted = fit_model(series, self.options)
            finally:
                row["seconds"] = time.process_time() - started
            row |= self._measures(fitted)
        if row["status"] == FAILED:
            row[FAILED_INDEX] = index
        return row | {"warning_codes": " ".join(codes.values()) or None}

    def failed(self, index: int, reason: str, seconds: float) -> Row:
        return self._key(index) | {"status": FAILED, "error": reason, "seconds": seconds, FAILED_INDEX: index}

    def _measures(self, fitted: Fit | TailFit) -> Row:
        copula = fitted.copula
        curve = copula.pickands(PICKANDS_POINTS)
        middle = len(curve) // 2
        gaps = (curve - curve[::-1])[:middle]
        survival = isinstance(copula, Survival)
        points = 1 - fitted.pseudo_observations if survival else fitted.pseudo_observations
        first, second = map(Ranks.of, points.T)
        score, p_value = asymmetry_test(first, second, fitted.threshold if isinstance(fitted, TailFit) else 0)
        numbers = {
            "independence_p": _independence_p(fitted),
            "kendall_tau": copula.kendall_tau(),
            "upper_tail": copula.upper_tail() if survival else 2 - 2 * curve[middle],
            "extremal_coefficient": 2 * curve[middle],
            "asymmetry": gaps[np.abs(gaps).argmax()],
            "asymmetry_z": score,
            "asymmetry_p": p_value,
        }
        if isinstance(fitted, Fit):
            numbers["madogram"] = madogram_coefficient(first, second)
        else:
            numbers["dependent_weight"] = fitted.dependent_weight
            numbers["eta"] = fitted.eta
            numbers["chi"] = fitted.chi(fitted.threshold)
        # NumPy's numbers are slow to send between processes.
        row: Row = {name: float(value) for name, value in numbers.items()}
        status = OK if fitted.converged else NOT_CONVERGED
        return row | {"status": status, "n": int(fitted.n), "pickands": curve.tolist()}


def _independence_p(fitted: Fit | TailFit) -> float:
    series, year = fitted._series, fitted._series.calendar.year
    if isinstance(fitted, TailFit):
        known = ~np.isnan(fitted._partnered[0]).any(axis=1)
        scores = np.greater(fitted._procedure.ranks(fitted._partnered[0][known]).points, fitted.threshold)
        seconds = series.clock * year / (fitted.per_year or 1) if series.times is None else series.times
    else:
        known, scores = series.complete, fitted.pseudo_observations
        seconds = series.time_axis.values * year  # Undated maxima are counted in rows, and so are annual.
    return dependence_test(scores[:, 0], scores[:, 1], seconds[known].astype(float), year)


def _record_codes() -> dict[tuple[type, str], str]:
    """Within `recording`, which undoes this, gather the code of each warning in the order of their lines.

    Only commands fit many pairs, so remedies are reworded to name their flags.
    """
    record, codes = warnings.showwarning, {}

    def reworded(message: Warning | str, kind: type[Warning], *details: Any, **more: Any) -> None:
        line = " ".join(command_text(message).splitlines())
        diagnostic = getattr(message, "diagnostic", None)
        codes[kind, line] = kind.__name__ if diagnostic is None else diagnostic.code
        record(line, kind, *details, **more)

    warnings.showwarning = reworded  # type: ignore[assignment]
    return codes
