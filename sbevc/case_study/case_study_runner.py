"""Runs the case study into a folder, sampling only the chains that the folder lacks."""

import warnings
from importlib.metadata import version

import numpy as np
from pydantic import BaseModel, ConfigDict

from sbevc._errors import InputError
from sbevc.case_study.chains import Chains, Ensembles, ensemble_stamp
from sbevc.case_study.mass_model import MassModel, build_model
from sbevc.case_study.results import FORMAT, CaseStudyResults, Sampled
from sbevc.data.checks import Progress
from sbevc.data.diagnostic import DataWarning, Diagnostic, issue
from sbevc.execution.dispatch import Status, fill
from sbevc.execution.engines import Engine
from sbevc.execution.storage.job_folder import parse_manifest, refusal, require_format, require_no_other_job
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order
from sbevc.inference.posterior import Posterior
from sbevc.model import Fit

MANIFEST = "case_study.json"
_REPAIR = "restore it, or choose another folder"


class CaseStudyManifest(BaseModel):
    model_config = ConfigDict(strict=True)

    format: int
    seed: int
    sbevc: str = ""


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
    recorded = parse_manifest(CaseStudyManifest, content, store.url(MANIFEST), _REPAIR)
    if recorded.seed != seed:
        raise InputError(
            f"{store.location} holds a different case study (seed: {recorded.seed} there, {seed} here): "
            "choose another folder, or undo the difference"
        )
