"""The case study's page: the paper's figures, and our numbers beside its numbers."""

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from sbevc.case_study.chains import Chains
from sbevc.case_study.findings import Findings, Sampled
from sbevc.report import case_study_plots
from sbevc.report.copula_plots import plot_density
from sbevc.report.html import Image, embed, new_figure, render, tidy

HeaderAndRows = tuple[list[str], list[list[object]]]


def case_study_report(results: Findings) -> str:
    """One self-contained HTML page."""
    twice, once = (results.summary["posterior"][sampled.chains.name] for sampled in results.posteriors[:2])
    return render(
        "templates/case_study.html",
        summary=results.summary,
        twice=twice,
        once=once,
        short=results.summary["posterior"]["paper_twice"],
        long=results.summary["posterior"].get("long_twice"),
        edge_gap=_edge_gap(results.posteriors[0], results.posteriors[-1]),
        loglik=loglik_table(results),
        chains=_chains_table(results),
        images={name: _image(draw) for name, draw in _figures(results).items()},
    )


def loglik_table(results: Findings) -> HeaderAndRows:
    summary = results.summary
    columns = {
        "paper's log-likelihood": summary["paper"]["loglik"],
        "ours": summary["loglik"],
        "cross-validated": summary["loglik_cv"],
        "s.e. of gap to best": summary["loglik_cv_gap_se"],
        "Kendall's tau": summary["kendall_tau"],
        "lower tail": summary["lower_tail"],
    }
    rows = [
        [method, *(column.get(method) for column in columns.values())] for method in results.model.methods
    ]
    return ["method", *columns], rows


def _chains_table(results: Findings) -> HeaderAndRows:
    labels = {
        "tasks": "tasks",
        "walkers": "walkers in each",
        "move": "move",
        "burn_in": "steps of burn-in",
        "steps": "steps kept",
        "thin": "kept one step in",
        "draws": "draws",
        "acceptance": "share of proposals accepted",
        "autocorrelation_time": "autocorrelation time, in steps",
        "effective_sample_size": "effective sample size",
        "r_hat": "R-hat",
        "mean_width": "mean width of the 98% band",
    }
    posteriors = results.summary["posterior"].values()
    rows: list[list[object]] = [
        [label, *(entry[key] for entry in posteriors)] for key, label in labels.items()
    ]
    rows.append(["mixed", *("yes" if entry["mixed"] else "no" for entry in posteriors)])
    return ["", *(_label(sampled.chains) for sampled in results.posteriors)], rows


def _edge_gap(first: Sampled, second: Sampled) -> float:
    return float(max(abs(first.lower - second.lower).max(), abs(first.upper - second.upper).max()))


def _label(chains: Chains) -> str:
    scheme = "the paper's" if chains.scheme == "paper" else chains.scheme
    return f"{scheme} chains, events counted {chains.counted}"


def _figures(results: Findings) -> dict[str, Callable[[Axes], object]]:
    model, (twice, once, *_) = results.model, results.posteriors
    paper, cobs = model.fit("sbevc-paper"), model.fit("cobs")
    figures: dict[str, Callable[[Axes], object]] = {
        "margin_density": partial(case_study_plots.margin_density, model),
        "margin_quantiles": partial(case_study_plots.margin_quantiles, model),
        "internal": partial(case_study_plots.internal_functions, paper),
        "z_density": partial(case_study_plots.pickands_and_z_density, paper),
        "cobs": partial(case_study_plots.cobs_regression, cobs),
        "pickands": partial(case_study_plots.all_pickands, model),
        "twice": partial(case_study_plots.posterior_band, twice, cobs),
        "once": partial(case_study_plots.posterior_band, once, cobs),
        "edges": partial(
            case_study_plots.band_edges, {_label(each.chains): each for each in results.posteriors}
        ),
    }
    for method, fit in {"sbevc-paper": model.symmetrised, "cobs": cobs, "sbevc": model.fit("sbevc")}.items():
        figures[f"density {method}"] = partial(plot_density, fit.copula, points=fit.pseudo_observations)
        figures[f"masses {method}"] = partial(case_study_plots.simulated_masses, model, method, results.seed)
    return figures


def _image(draw: Callable[[Axes], object]) -> Image:
    figure = new_figure()
    ax = figure.subplots()
    tidy(ax)
    draw(ax)
    return embed(figure)
