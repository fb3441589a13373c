"""The figures of the paper's case study. Each draws on a matplotlib axis."""

import numpy as np
from matplotlib.axes import Axes

from sbevc.case_study.findings import Sampled, T
from sbevc.case_study.mass_model import MassModel
from sbevc.copulas import ExtremeValueCopula, Mirrored, SplineCopula, Survival
from sbevc.estimators.cobs import pickands_scatter
from sbevc.model import Fit
from sbevc.report.copula_plots import draw_points, draw_triangle, plot_pickands
from sbevc.report.html import COLOURS
from sbevc.splines import ZeroIntegralBasis

DATA, FITTED, OTHER = COLOURS[:3]
_MASS = "mass (solar masses)"
_SIMULATED_PER_EVENT = 10


def margin_density(model: MassModel, ax: Axes) -> None:
    knots = model.margin.knots
    x = np.linspace(knots[0], knots[-1], 600)
    ax.hist(model.masses.ravel(), np.linspace(1, 100, 34).tolist(), density=True, alpha=0.4, label="observed")
    ax.plot(x, model.margin.pdf(x), color=FITTED, label="fitted")
    ax.vlines(knots, 0, model.margin.pdf(knots), color=FITTED, linewidth=0.6)
    ax.set(xlabel=_MASS, ylabel="density")
    ax.legend(frameon=False)


def margin_quantiles(model: MassModel, ax: Axes) -> None:
    q, values = np.linspace(0, 1, 600), np.sort(model.masses.ravel())
    ax.stairs(values, np.linspace(0, 1, len(values) + 1), baseline=None, color=DATA, label="observed")
    ax.plot(q, model.margin.ppf(q), color=FITTED, label="fitted")
    ax.set(xlabel="probability", ylabel=_MASS)
    ax.legend(frameon=False)


def internal_functions(fit: Fit, ax: Axes) -> None:
    copula = _spline_copula(fit)
    spline = ZeroIntegralBasis(copula.knots).spline(copula.coefficients)
    x = np.linspace(0, 1, 1001)
    ax.plot(x, spline(x), color=DATA, label="z, the zero-integral spline")
    ax.plot(copula.knots, spline(copula.knots), "o", color=DATA, markersize=4)
    ax.plot(x, copula.williamson.density(x), color=FITTED, label="f, the density")
    ax.plot(x, copula.williamson(x), color=OTHER, label="W, its Williamson transform")
    ax.set(xlim=(0, 1), ylim=(None, 1.5 * spline(x).max()), xlabel="x")
    ax.legend(frameon=False)


def pickands_and_z_density(fit: Fit, ax: Axes) -> None:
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


def posterior_band(sampled: Sampled, cobs: Fit, ax: Axes) -> None:
    draw_triangle(ax)
    ax.fill_between(T, sampled.lower, sampled.upper, color=DATA, alpha=0.25, linewidth=0, label="98% band")
    ax.plot(T, sampled.mean, color=DATA, label="posterior mean")
    ax.plot(T, cobs.copula.pickands(T), color=FITTED, linestyle="--", linewidth=1, label="cobs")
    ax.legend(frameon=False, loc="lower left")


def band_edges(posteriors: dict[str, Sampled], ax: Axes) -> None:
    """Each band's edges as a distance from the first posterior's mean, which makes small gaps visible."""
    centre = next(iter(posteriors.values())).mean
    for (label, sampled), color in zip(posteriors.items(), COLOURS, strict=False):
        ax.plot(T, sampled.lower - centre, color=color, label=label)
        ax.plot(T, sampled.upper - centre, color=color)
    ax.set(xlim=(0, 1), xlabel="t", ylabel="edge of the band, less the mean A(t)")
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize="small")


def cobs_regression(fit: Fit, ax: Axes) -> None:
    plot_pickands(fit, ax, color=FITTED)
    points = np.column_stack(pickands_scatter(1 - fit.pseudo_observations))
    draw_points(ax, points)
    ax.set(ylim=(min(0.48, points[:, 1].min() - 0.02), max(1.02, points[:, 1].max() + 0.02)))


def all_pickands(model: MassModel, ax: Axes) -> None:
    for method, color in zip(("sbevc-paper", "cobs", "sbevc", "gumbel"), COLOURS, strict=False):
        plot_pickands(model.fit(method), ax, label=method, color=color)
    ax.legend(frameon=False, loc="lower left")


def simulated_masses(model: MassModel, method: str, seed: int, ax: Axes) -> None:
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
