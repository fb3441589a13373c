"""What a worker does: fit one pair, as `sbevc fit` would, and measure it."""

import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbevc.copulas import Gumbel, Survival
from sbevc.data.diagnostic import command_text
from sbevc.data.series import Series
from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, Row, Work, recording
from sbevc.model import Fit, TailFit
from sbevc.model.fitting import fit_model
from sbevc.model.options import ModelOptions
from sbevc.pairs.network import Network
from sbevc.pairs.numbering import stations_of
from sbevc.pairs.rank_statistics import Ranks, asymmetry_test, madogram_coefficient

GRID = np.arange(21) / 20
_MOST_CHARACTERS = 4000


@dataclass(frozen=True)
class PairFits(Work):
    """The fits of every pair of stations, by the same options."""

    network: Network
    options: ModelOptions

    when_slow = "--timeout would stop it."

    def prepare(self) -> None:
        # A first fit compiles and imports, which no time limit should count. Real failures show in the rows.
        options = self.options.settled()
        rows = Gumbel(2).sample(40 if options.for_maxima else 1000, rng=0)
        with recording({}):
            for values in (rows, rows.round(2).clip(0.01, 0.99)):
                fit_model(values, options)

    def row(self, index: int) -> Row:
        pair = stations_of(index)
        row = self._key(*pair)
        with recording(row, _MOST_CHARACTERS):
            _word_warnings_for_command()
            series = self._series(*pair)
            started = time.process_time()
            try:
                fitted = fit_model(series, self.options)
            finally:
                row["seconds"] = time.process_time() - started
            row |= _measures(fitted)
        return row

    def failed(self, index: int, reason: str, seconds: float) -> Row:
        return self._key(*stations_of(index)) | {"status": FAILED, "error": reason, "seconds": seconds}

    def describe(self, index: int) -> str:
        return " with ".join(repr(self.network.names[station]) for station in stations_of(index))

    def _key(self, i: int, j: int) -> Row:
        names, values = self.network.names, self.network.series.values.T
        n = int(np.count_nonzero(~np.isnan(values[i] + values[j])))
        return {"first": names[i], "second": names[j], "n": n}

    def _series(self, i: int, j: int) -> Series:
        whole = self.network.series
        pair = Series(
            whole.values[:, [i, j]], (whole.columns[i], whole.columns[j]), covariate=whole.covariate
        )
        if self.options.for_maxima:
            # With dates, every pair would count its rate and repeat any warning that they are not maxima.
            return replace(pair, numbered_times=whole.time_axis if whole.dated else None)
        return replace(pair, times=whole.times)


def _word_warnings_for_command() -> None:
    """Pairs are fitted only by the command, so remedies name its flags. `recording` undoes this."""
    record = warnings.showwarning

    def reworded(message: Warning | str, *details: Any, **more: Any) -> None:
        record(command_text(message), *details, **more)

    warnings.showwarning = reworded


def _measures(fitted: Fit | TailFit) -> Row:
    copula = fitted.copula
    curve = copula.pickands(GRID)
    middle = len(GRID) // 2
    gaps = (curve - curve[::-1])[:middle]
    survival = isinstance(copula, Survival)
    points = 1 - fitted.pseudo_observations if survival else fitted.pseudo_observations
    first, second = map(Ranks.of, points.T)
    score, p_value = asymmetry_test(first, second, fitted.threshold if isinstance(fitted, TailFit) else 0)
    row: Row = {
        "status": OK if fitted.converged else NOT_CONVERGED,
        "n": fitted.n,
        "kendall_tau": copula.kendall_tau(),
        "upper_tail": copula.upper_tail() if survival else 2 - 2 * curve[middle],
        "extremal_coefficient": 2 * curve[middle],
        "asymmetry": gaps[np.abs(gaps).argmax()],
        "asymmetry_z": score,
        "asymmetry_p": p_value,
    }
    # NumPy's numbers are slow to send between processes.
    row = {name: value.item() if isinstance(value, np.generic) else value for name, value in row.items()}
    row["pickands"] = curve.tolist()
    if isinstance(fitted, Fit):
        return row | {"madogram": madogram_coefficient(first, second)}
    return row | {
        "dependent_weight": fitted.dependent_weight,
        "eta": fitted.eta,
        "chi": fitted.chi(fitted.threshold),
    }
