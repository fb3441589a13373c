"""Runs the case study into a folder, sampling only the chains that the folder lacks, and sums it up."""

import warnings
from dataclasses import asdict, dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Any, Self

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.case_study.chains import Chains, Ensembles, ensemble_stamp
from sbevc.case_study.mass_model import MassModel, build_model, interpolated_loglik, point_loglik
from sbevc.data.checks import Progress
from sbevc.data.diagnostic import DataWarning, Diagnostic, issue
from sbevc.execution.dispatch import Status, fill
from sbevc.execution.engines import Engine
from sbevc.execution.storage.job_folder import refusal, require_format, require_no_other_job
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order
from sbevc.inference.posterior import Posterior
from sbevc.model import Fit

MANIFEST = "case_study.json"
_REPAIR = "restore it, or choose another folder"
FORMAT = 1
LEVEL = 0.98
T = np.arange(101) / 100
PAPER = {
    "loglik": {"sbevc-paper": 55.47, "cobs": 33.39, "cobs-r": 33.39, "gumbel": 32.48},
    "gumbel_theta": 1.87,
    "extreme_value_p_above": 0.35,
}
# Draws behind the summaries of simulated masses. More would steady their last digit, and take longer.
_SIMULATED = 200_000


@dataclass(frozen=True)
class Sampled:
    """A posterior's diagnostics, with its mean and 98% band of A at `T`. Times are in walker steps."""

    chains: Chains
    draws: int
    acceptance: float
    autocorrelation_time: float
    effective_sample_size: float
    r_hat: float
    mixed: bool
    mean: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, chains: Chains, posterior: Posterior) -> Self:
        return cls(
            chains,
            len(posterior.coefficients),
            posterior.acceptance,
            posterior.autocorrelation_time * chains.settings.thin,
            posterior.effective_sample_size,
            posterior.r_hat,
            posterior.mixed,
            posterior.mean(T),
            *posterior.band(T, LEVEL),
        )


@dataclass(frozen=True)
class CaseStudyResults:
    """`posteriors` starts with the chosen chains, counting each event twice and then once."""

    model: MassModel
    posteriors: list[Sampled]
    seed: int

    @cached_property
    def summary(self) -> dict[str, Any]:
        model, methods = self.model, self.model.methods
        fits = {name: result.fit for name, result in methods.items() if result.fit is not None}
        simulated = {name: model.simulate(name, _SIMULATED, self.seed) for name in fits}
        return {
            "format": FORMAT,
            "seed": self.seed,
            "events": len(model.masses),
            "extreme_value_test": {name: asdict(test) for name, test in model.tests.items()},
            "loglik": {name: point_loglik(fit) for name, fit in fits.items()},
            "loglik_cv": {name: result.loglik_cv for name, result in methods.items()},
            "loglik_cv_gap_se": {name: result.standard_error for name, result in methods.items()},
            "errors": {name: result.error for name, result in methods.items() if result.error},
            "loglik_cobs_interpolated": interpolated_loglik(model.fit("cobs")),
            "loglik_symmetrised": point_loglik(model.symmetrised),
            "gumbel_theta": model.fit("gumbel").parameters[0].value,
            "kendall_tau": {name: fit.copula.kendall_tau() for name, fit in fits.items()},
            "lower_tail": {name: fit.copula.lower_tail() for name, fit in fits.items()},
            "margin": asdict(model.margin),
            "masses": {
                name: _describe(pairs) for name, pairs in ({"observed": model.masses} | simulated).items()
            },
            "t": T.tolist(),
            "posterior": {sampled.chains.name: self._posterior(sampled) for sampled in self.posteriors},
            "paper": PAPER,
        }

    def _posterior(self, sampled: Sampled) -> dict[str, Any]:
        figures = {
            name: np.asarray(value).tolist() for name, value in vars(sampled).items() if name != "chains"
        }
        cobs = self.model.fit("cobs").copula.pickands(T)
        outside = (cobs < sampled.lower) | (cobs > sampled.upper)
        return {
            "tasks": sampled.chains.tasks,
            **asdict(sampled.chains.settings),
            "steps": sampled.chains.steps,
            "level": LEVEL,
            "mean_width": float(np.mean(sampled.upper - sampled.lower)),
            "share_of_cobs_outside": float(outside[1:-1].mean()),
            **figures,
        }


def _describe(pairs: Array) -> dict[str, float]:
    primary, secondary = pairs.T
    return {
        "median_primary": float(np.median(primary)),
        "median_secondary": float(np.median(secondary)),
        "median_ratio": float(np.median(secondary / primary)),
        "share_ratio_above_0.9": float(np.mean(secondary > 0.9 * primary)),
        "share_secondary_above_40": float(np.mean(secondary > 40)),
    }


def run(
    store: Store,
    engine: Engine,
    *,
    draws: int,
    scheme: str,
    seed: int,
    progress: Progress,
    status: Status = lambda text: None,
) -> CaseStudyResults:
    """The caller holds `store.writing()`. The paper's chains always run, to show whether they mix."""
    _claim(store, seed)
    model = _model_without_trend_warnings(seed)
    fit = model.fit("sbevc-paper")
    wanted = dict.fromkeys(
        [Chains(scheme, "twice", draws), Chains(scheme, "once", draws), Chains("paper", "twice", draws)]
    )

    tasks = []
    for chains in wanted:
        present = set(store.shards(chains.table))
        tasks += [(chains, i) for i in range(chains.tasks) if chains.shard(i) not in present]
    # Progress counts evaluations of the likelihood, since the schemes' tasks differ greatly in length.
    total = sum(chains.tasks * chains.evaluations for chains in wanted)
    done = total - sum(chains.evaluations for chains, _ in tasks)

    def advance(evaluations: int) -> None:
        nonlocal done
        done += evaluations
        progress(done, total)

    advance(0)
    ensembles, missing = Ensembles(fit, seed, tuple(tasks)), np.ones(len(tasks), dtype=bool)
    order = Order(ensembles, ensembles, most_rows=1)
    fill(store, engine, missing, lambda: order, total=len(tasks), status=status, on_shard=advance)

    posteriors = [Sampled.of(chains, _pooled(store, chains, fit, seed)) for chains in wanted]
    if not all(posterior.mixed for posterior in posteriors[:2]):
        unmixed = Diagnostic.warning(
            "unmixed-chains",
            "the chains are too short to have mixed, so the posterior bands are rough.",
            "The default chains need about 200000 draws.",
        )
        issue([unmixed])
    return CaseStudyResults(model, posteriors, seed)


def _pooled(store: Store, chains: Chains, fit: Fit, seed: int) -> Posterior:
    """The posterior from its table, in which each shard is an ensemble. Their walkers stand side by side."""
    parts, acceptance = [], []
    names = [chains.shard(index) for index in range(chains.tasks)]
    for index, shard in enumerate(store.scan(chains.table, None, names)):
        if shard.stamp not in (None, ensemble_stamp(seed, chains.table, index)):  # release 0.1.0 wrote none
            raise refusal(store, shard, "is from another run")
        coefficients = shard.rows["coefficients"].combine_chunks().flatten().to_numpy()
        parts.append(coefficients.reshape(chains.steps, chains.settings.walkers, -1))
        acceptance.append(shard.rows["acceptance"][0].as_py())
    chain = np.concatenate(parts, axis=1, dtype=float)
    return Posterior(fit._paper_likelihood(), chain, float(np.mean(acceptance)))


def _model_without_trend_warnings(seed: int) -> MassModel:
    """The observations are a catalogue listed twice, so their order is not time, and shows no real trend."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default", DataWarning)
        model = build_model(seed)
    for each in caught:
        diagnostic = getattr(each.message, "diagnostic", None)
        if diagnostic is None or diagnostic.code != "trend":
            warnings.warn(each.message, stacklevel=2)
    return model


def _claim(store: Store, seed: int) -> None:
    """Record the seed, or refuse a folder whose draws or report this run would spoil."""
    require_no_other_job(store, MANIFEST)
    if (content := store.read_json(MANIFEST, _REPAIR)) is None:
        store.write_json(MANIFEST, {"format": FORMAT, "seed": seed, "sbevc": version("sbevc")})
        return
    require_format(content, FORMAT, store.url(MANIFEST))
    if not isinstance(content, dict) or type(recorded := content.get("seed")) is not int:
        raise InputError(f"{store.url(MANIFEST)} is damaged (it gives no seed): {_REPAIR}")
    if recorded != seed:
        raise InputError(
            f"{store.location} holds a different case study (seed: {recorded} there, {seed} here): "
            "choose another folder, or undo the difference"
        )
