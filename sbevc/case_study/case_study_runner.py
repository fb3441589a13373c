"""Runs the case study into a folder, sampling only the chains that the folder lacks."""

import warnings
from importlib.metadata import version

import numpy as np
from pydantic import BaseModel, ConfigDict

from sbevc._errors import InputError
from sbevc.case_study.chains import Chains, Ensembles, ensemble_stamp
from sbevc.case_study.findings import FORMAT, Findings, Sampled
from sbevc.case_study.mass_model import MassModel, build_model
from sbevc.data.checks import Progress
from sbevc.data.diagnostic import DataWarning, Diagnostic, issue
from sbevc.execution.dispatch import Status, dispatch
from sbevc.execution.engines import Engine
from sbevc.execution.storage.job_folder import JobFolder
from sbevc.execution.storage.store import Store
from sbevc.execution.tasks import Order
from sbevc.execution.work import Shard
from sbevc.inference.posterior import Posterior
from sbevc.model import Fit


class CaseStudyManifest(BaseModel):
    model_config = ConfigDict(strict=True)

    format: int
    seed: int
    sbevc: str = ""


class CaseStudyFolder(JobFolder[CaseStudyManifest]):
    """It has a table for each posterior, with a shard for each ensemble of walkers."""

    manifest_file = "case_study.json"
    manifest_type = CaseStudyManifest
    newest_format = FORMAT

    def stamp_fault(self, shard: Shard) -> str | None:
        expected = ensemble_stamp(self.manifest.seed, shard.table, int(shard.name))
        # Release 0.1.0 wrote no stamps.
        return None if shard.stamp in (None, expected) else "is from another run"

    def posterior(self, chains: Chains, fit: Fit) -> Posterior:
        """Pool the ensembles' walkers, side by side."""
        parts, acceptance = [], []
        names = [chains.shard(index) for index in range(chains.tasks)]
        for shard in self.own_shards(chains.table, names, None):
            coefficients = shard.rows["coefficients"].combine_chunks().flatten().to_numpy()
            parts.append(coefficients.reshape(chains.steps, chains.settings.walkers, -1))
            acceptance.append(shard.rows["acceptance"][0].as_py())
        return Posterior(
            fit._paper_likelihood(), np.concatenate(parts, axis=1, dtype=float), float(np.mean(acceptance))
        )


def run(
    store: Store,
    engine: Engine,
    *,
    draws: int,
    scheme: str,
    seed: int,
    progress: Progress,
    status: Status = lambda text: None,
) -> Findings:
    """The caller holds `store.writing()`. The paper's chains always run, to show whether they mix."""
    folder = _folder_for(store, seed)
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
    progress(done, total)
    ensembles, missing = Ensembles(fit, seed, tuple(tasks)), np.ones(len(tasks), dtype=bool)
    engine.start()
    for receipt in dispatch(Order(ensembles, ensembles), missing, engine, store, status, most_rows=1):
        done += receipt.tally
        progress(done, total)

    posteriors = [Sampled.of(chains, folder.posterior(chains, fit)) for chains in wanted]
    if not all(posterior.mixed for posterior in posteriors[:2]):
        unmixed = Diagnostic.warning(
            "unmixed-chains",
            "the chains are too short to have mixed, so the posterior bands are rough.",
            "The default chains need about 200000 draws.",
        )
        issue([unmixed])
    return Findings(model, posteriors, seed)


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


def _folder_for(store: Store, seed: int) -> CaseStudyFolder:
    """Record the seed, or refuse a folder whose draws or report this run would spoil."""
    recorded = CaseStudyFolder.claim(store)
    if recorded is None:
        folder = CaseStudyFolder(store, CaseStudyManifest(format=FORMAT, seed=seed, sbevc=version("sbevc")))
        folder.write_manifest()
        return folder
    if recorded.seed != seed:
        raise InputError(
            f"{store.location} holds a different case study (seed: {recorded.seed} there, {seed} here): "
            "choose another folder, or undo the difference"
        )
    return CaseStudyFolder(store, recorded)
