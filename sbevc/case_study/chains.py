"""The posterior as independent ensembles of walkers: one task and one Parquet shard for each."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from sbevc.data.diagnostic import DataWarning
from sbevc.execution.work import Output, Shard, Stamp, Work
from sbevc.model import Fit


@dataclass(frozen=True)
class Scheme:
    """How one task runs its walkers. It keeps at most `steps` draws from each."""

    walkers: int
    burn_in: int
    steps: int
    thin: int
    move: str


SCHEMES = {
    "long": Scheme(walkers=50, burn_in=1500, steps=4000, thin=6, move="differential"),
    "paper": Scheme(walkers=100, burn_in=100, steps=100, thin=1, move="stretch"),
}
# Mirroring lists every event twice, so weighing each row by a half counts the event once.
WEIGHTS = {"twice": 1.0, "once": 0.5}


@dataclass(frozen=True)
class Chains:
    """One posterior: a scheme, how often each event counts, and at least `draws` kept draws."""

    scheme: str
    counted: str
    draws: int

    @property
    def name(self) -> str:
        return f"{self.scheme}_{self.counted}"

    @property
    def settings(self) -> Scheme:
        return SCHEMES[self.scheme]

    @property
    def tasks(self) -> int:
        return math.ceil(self.draws / (self.settings.walkers * self.steps))

    @property
    def steps(self) -> int:
        return int(np.clip(math.ceil(self.draws / self.settings.walkers), 2, self.settings.steps))

    @property
    def evaluations(self) -> int:
        """How often one task evaluates the likelihood."""
        return self.settings.walkers * (self.settings.burn_in + self.steps * self.settings.thin)

    @property
    def table(self) -> str:
        """Chains of different lengths cannot be pooled, so each length has its own table."""
        return f"draws/{self.name}_{self.steps}"

    def shard(self, index: int) -> str:
        return f"{index:05d}"


def ensemble_stamp(seed: int, table: str, task: int) -> Stamp:
    return {"seed": seed, "table": table, "task": task}


@dataclass(frozen=True)
class Ensembles(Work, Output):
    """The ensembles to run. Each task names its posterior, and which of that posterior's ensembles it is."""

    fit: Fit
    seed: int
    tasks: tuple[tuple[Chains, int], ...]

    def row(self, index: int) -> tuple[int, pa.Table]:
        chains, place = self.tasks[index]
        return chains.evaluations, _draw(self.fit, chains, place, self.seed)

    def describe(self, index: int) -> str:
        chains, place = self.tasks[index]
        return f"ensemble {place} of the {chains.name} chains"

    def shard(self, indices: Sequence[int], rows: list[Any]) -> Shard:
        chains, place = self.tasks[indices[0]]
        return Shard(
            chains.table, chains.shard(place), rows[0][1], ensemble_stamp(self.seed, chains.table, place)
        )

    def tally(self, rows: list[Any]) -> int:
        return rows[0][0]


def _draw(fit: Fit, chains: Chains, index: int, seed: int) -> pa.Table:
    settings = chains.settings
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # Mixing is judged once, on the pooled chains.
        posterior = fit.posterior(
            chains.steps * settings.walkers,
            walkers=settings.walkers,
            burn_in=settings.burn_in,
            thin=settings.thin,
            move=settings.move,
            weight=WEIGHTS[chains.counted],
            rng=np.random.SeedSequence([seed, index, *chains.name.encode()]),
        )
    steps, walkers, size = posterior.chain.shape
    step, walker = np.indices((steps, walkers), dtype=np.int32).reshape(2, -1)
    rows = {
        "task": np.full(len(step), index, dtype=np.int32),
        "step": step,
        "walker": walker,
        "acceptance": np.full(len(step), posterior.acceptance),
        "coefficients": pa.FixedSizeListArray.from_arrays(posterior.chain.astype(np.float32).ravel(), size),
    }
    return pa.table(rows)
