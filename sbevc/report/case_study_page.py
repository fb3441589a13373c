"""The case study's page: the paper's figures, and our numbers beside its numbers."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from sbevc.case_study.case_study_runner import CaseStudyResults, Sampled, T
from sbevc.case_study.chains import Chains
from sbevc.case_study.mass_model import MassModel
from sbevc.copulas import ExtremeValueCopula, Mirrored, SplineCopula, Survival
from sbevc.estimators.cobs import pickands_scatter
from sbevc.model import Fit
from sbevc.report.copula_plots import draw_points, draw_triangle, plot_density, plot_pickands
from sbevc.report.html import COLOURS, Image, embed, new_figure, render, tidy
from sbevc.splines import ZeroIntegralBasis

DATA, FITTED, OTHER = COLOURS[:3]
_MASS = "mass (solar masses)"
_SIMULATED_PER_EVENT = 10

HeaderAndRows = tuple[list[str], list[list[object]]]


def case_study_report(results: CaseStudyResults) -> str:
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


def loglik_table(results: CaseStudyResults) -> HeaderAndRows:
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


def _chains_table(results: CaseStudyResults) -> HeaderAndRows:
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


def _figures(results: CaseStudyResults) -> dict[str, Callable[[Axes], object]]:
    model, (twice, once, *_) = results.model, results.posteriors
    paper, cobs = model.fit("sbevc-paper"), model.fit("cobs")
    figures: dict[str, Callable[[Axes], object]] = {
        "margin_density": partial(_margin_density, model),
        "margin_quantiles": partial(_margin_quantiles, model),
        "internal": partial(_internal_functions, paper),
        "z_density": partial(_pickands_and_z_density, paper),
        "cobs": partial(_cobs_regression, cobs),
        "pickands": partial(_all_pickands, model),
        "twice": partial(_posterior_band, twice, cobs),
        "once": partial(_posterior_band, once, cobs),
        "edges": partial(_band_edges, {_label(each.chains): each for each in results.posteriors}),
    }
    for method, fit in {"sbevc-paper": model.symmetrised, "cobs": cobs, "sbevc": model.fit("sbevc")}.items():
        figures[f"density {method}"] = partial(plot_density, fit.copula, points=fit.pseudo_observations)
        figures[f"masses {method}"] = partial(_simulated_masses, model, method, results.seed)
    return figures


def _image(draw: Callable[[Axes], object]) -> Image:
    figure = new_figure()
    ax = figure.subplots()
    tidy(ax)
    draw(ax)
    return embed(figure)


def _margin_density(model: MassModel, ax: Axes) -> None:
    knots = model.margin.knots
    x = np.linspace(knots[0], knots[-1], 600)
    ax.hist(model.masses.ravel(), np.linspace(1, 100, 34).tolist(), density=True, alpha=0.4, label="observed")
    ax.plot(x, model.margin.pdf(x), color=FITTED, label="fitted")
    ax.vlines(knots, 0, model.margin.pdf(knots), color=FITTED, linewidth=0.6)
    ax.set(xlabel=_MASS, ylabel="density")
    ax.legend(frameon=False)


def _margin_quantiles(model: MassModel, ax: Axes) -> None:
    q, values = np.linspace(0, 1, 600), np.sort(model.masses.ravel())
    ax.stairs(values, np.linspace(0, 1, len(values) + 1), baseline=None, color=DATA, label="observed")
    ax.plot(q, model.margin.ppf(q), color=FITTED, label="fitted")
    ax.set(xlabel="probability", ylabel=_MASS)
    ax.legend(frameon=False)


def _internal_functions(fit: Fit, ax: Axes) -> None:
    copula = _spline_copula(fit)
    spline = ZeroIntegralBasis(copula.knots).spline(copula.coefficients)
    x = np.linspace(0, 1, 1001)
    ax.plot(x, spline(x), color=DATA, label="z, the zero-integral spline")
    ax.plot(copula.knots, spline(copula.knots), "o", color=DATA, markersize=4)
    ax.plot(x, copula.williamson.density(x), color=FITTED, label="f, the density")
    ax.plot(x, copula.williamson(x), color=OTHER, label="W, its Williamson transform")
    ax.set(xlim=(0, 1), ylim=(None, 1.5 * spline(x).max()), xlabel="x")
    ax.legend(frameon=False)


def _pickands_and_z_density(fit: Fit, ax: Axes) -> None:
    likelihood, copula = fit._paper_likelihood(), _upper_tail_copula(fit)
    grid = likelihood.z_density(_spline_copula(fit).coefficients - likelihood.basis.centre)[0][1:-1]
    grid, z = (1 - t if likelihood.mirrored else t for t in (grid, likelihood.z))
    t = np.linspace(0, 1, 1001)
    ax.hist(z, 25, range=(0, 1), density=True, color="0.85", label="observed Z")
    for function, color, label in (copula.z_pdf, FITTED, "h"), (copula.pickands, DATA, "A"):
        ax.plot(t, function(t), color=color, label=label)
        ax.plot(grid, function(grid), "o", color=color, markersize=2.5)
    ax.set(xlim=(0, 1), xlabel="t")
    ax.legend(frameon=False, loc="upper left", handlelength=1, fontsize="small")


def _posterior_band(sampled: Sampled, cobs: Fit, ax: Axes) -> None:
    draw_triangle(ax)
    ax.fill_between(T, sampled.lower, sampled.upper, color=DATA, alpha=0.25, linewidth=0, label="98% band")
    ax.plot(T, sampled.mean, color=DATA, label="posterior mean")
    ax.plot(T, cobs.copula.pickands(T), color=FITTED, linestyle="--", linewidth=1, label="cobs")
    ax.legend(frameon=False, loc="lower left")


def _band_edges(posteriors: dict[str, Sampled], ax: Axes) -> None:
    """Each band's edges as a distance from the first posterior's mean, which makes small gaps visible."""
    centre = next(iter(posteriors.values())).mean
    for (label, sampled), color in zip(posteriors.items(), COLOURS, strict=False):
        ax.plot(T, sampled.lower - centre, color=color, label=label)
        ax.plot(T, sampled.upper - centre, color=color)
    ax.set(xlim=(0, 1), xlabel="t", ylabel="edge of the band, less the mean A(t)")
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")


def _cobs_regression(fit: Fit, ax: Axes) -> None:
    plot_pickands(fit, ax, color=FITTED)
    points = np.column_stack(pickands_scatter(1 - fit.pseudo_observations))
    draw_points(ax, points)
    ax.set(ylim=(min(0.48, points[:, 1].min() - 0.02), max(1.02, points[:, 1].max() + 0.02)))


def _all_pickands(model: MassModel, ax: Axes) -> None:
    for method, color in zip(("sbevc-paper", "cobs", "sbevc", "gumbel"), COLOURS, strict=False):
        plot_pickands(model.fit(method), ax, label=method, color=color)
    ax.legend(frameon=False, loc="lower left")


def _simulated_masses(model: MassModel, method: str, seed: int, ax: Axes) -> None:
    simulated = model.simulate(method, _SIMULATED_PER_EVENT * len(model.masses), seed)
    ax.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
    draw_points(ax, simulated, color=DATA, label="simulated")
    draw_points(ax, model.masses, color=FITTED, label="observed")
    ax.set(
        xlim=(0, 100), ylim=(0, 100), xlabel=f"primary {_MASS}", ylabel=f"secondary {_MASS}", aspect="equal"
    )
    ax.legend(frameon=False, loc="upper left")


def _upper_tail_copula(fit: Fit) -> ExtremeValueCopula:
    assert isinstance(fit.copula, Survival)
    return fit.copula.base


def _spline_copula(fit: Fit) -> SplineCopula:
    copula = _upper_tail_copula(fit)
    spline = copula.base if isinstance(copula, Mirrored) else copula
    assert isinstance(spline, SplineCopula)
    return spline
