"""Figures of a copula, or of a fit's copula. Each draws on a matplotlib axis and returns it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.copulas import Copula
from sbevc.model.model import Model
from sbevc.report.html import COLOURS, literal, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DENSITY_LEVELS = [0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 5, 10]
_MOST_POINTS = 20_000
_CELLS = 200  # along each axis


def axis(ax: "Axes | None") -> "Axes":
    """`ax` in the shared look. Only a caller who gives none gets pyplot, and its current axis."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    tidy(ax)
    return ax


def draw_points(ax: "Axes", points: ArrayLike, **style: Any) -> None:
    """Dots that shrink and fade as they grow in number."""
    x, y = _thinned(np.asarray(points, dtype=float)).T
    size, alpha = np.clip(16 / len(x) ** 0.3, 1.4, 4.5), np.clip(4 / len(x) ** 0.3, 0.3, 0.85)
    style = {"markersize": size, "alpha": alpha, "color": "0.1"} | style
    ax.plot(x, y, "o", markeredgewidth=0, rasterized=len(x) > 5000, **style)


def _thinned(points: Array) -> Array:
    """Of very many points, a regular sample and one from every small cell, so that no outlier is lost."""
    if len(points) <= _MOST_POINTS:
        return points
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    cells = np.nan_to_num((points - low) / (high - low) * (_CELLS - 1)).astype(int) @ [_CELLS, 1]
    holders = np.zeros(_CELLS**2, dtype=int)
    holders[cells] = np.arange(len(points))
    return points[np.union1d(holders, np.arange(0, len(points), 1 + len(points) // _MOST_POINTS))]


def draw_triangle(ax: "Axes") -> None:
    """The region in which every Pickands function lies."""
    ax.fill([0, 0.5, 1], [1, 0.5, 1], facecolor="none", edgecolor="0.55", linewidth=0.9)
    ax.set(xlim=(0, 1), ylim=(0.48, 1.02), xlabel="t", ylabel="A(t)")


def plot_pickands(
    model: Model | Copula,
    ax: "Axes | None" = None,
    *,
    band: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    label: str | None = None,
    color: str | None = None,
) -> "Axes":
    """Draw the Pickands function inside the triangle in which every such function lies.

    Parameters
    ----------
    model : Fit, TailFit or Copula
        A copula, or a fit whose copula is drawn.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.
    band : tuple of three array_like, optional
        A band to shade, as (t, lower, upper). `Fit.band` gives the last two.
    label : str, optional
        The curve's name in a legend, should you add one.
    color : str, optional
        A matplotlib colour. By default, successive curves on one axis take successive colours.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import sbevc
    >>> ax = sbevc.report.plot_pickands(sbevc.Gumbel(2), Figure().add_subplot(), label="Gumbel")
    >>> ax = sbevc.report.plot_pickands(sbevc.Galambos(1), ax, label="Galambos")
    >>> [text.get_text() for text in ax.legend().get_texts()]
    ['Gumbel', 'Galambos']
    """
    ax, t = axis(ax), np.linspace(0, 1, 401)
    color = color or COLOURS[len(ax.lines) % len(COLOURS)]
    draw_triangle(ax)
    if band is not None:
        grid, lower, upper = (np.asarray(part, dtype=float) for part in band)
        ax.fill_between(grid, lower, upper, color=color, alpha=0.22, linewidth=0)
    ax.plot(t, _copula(model).pickands(t), color=color, label=None if label is None else literal(label))
    return ax


def plot_density(
    model: Model | Copula, ax: "Axes | None" = None, *, points: ArrayLike | None = None
) -> "Axes":
    """Draw the copula's density as filled contours, with a colour bar.

    The density is averaged over small cells, which also shows the mass of a copula that has none.

    Parameters
    ----------
    model : Fit, TailFit or Copula
        A copula, or a fit whose copula is drawn.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.
    points : array_like of shape (n, 2), optional
        Points of the unit square to draw on top. By default, a fit's pseudo-observations.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.
    """
    from matplotlib import colormaps

    ax, copula = axis(ax), _copula(model)
    cells = 150 if copula.has_density else 30
    edges = np.linspace(0, 1, cells + 1)
    mass = np.diff(np.diff(copula.cdf(edges[None, :], edges[:, None]), axis=0), axis=1)
    centres = np.concatenate([[0], (edges[1:] + edges[:-1]) / 2, [1]])
    # Rounding keeps the noise of a flat density from crossing a contour level.
    density = np.pad(np.maximum(mass * cells**2, 1e-6).round(6), 1, mode="edge")
    shades = colormaps["Blues"](np.linspace(0, 0.8, len(_DENSITY_LEVELS)))
    contours = ax.contourf(centres, centres, density, _DENSITY_LEVELS, colors=shades, extend="max")
    ax.figure.colorbar(contours, ax=ax, ticks=_DENSITY_LEVELS, format="%g", label="density", shrink=0.9)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="u", ylabel="v", aspect="equal")
    if isinstance(model, Model):
        points = model.pseudo_observations if points is None else points
        first, second = (
            f"{literal(name)}, from high to low" if tail == "lower" else literal(name)
            for name, tail in zip(model.columns, model.tails, strict=True)
        )
        ax.set(xlabel=f"u: {first}", ylabel=f"v: {second}")
    if points is not None:
        draw_points(ax, points)
    return ax


def plot_spectral(model: Model | Copula, ax: "Axes | None" = None) -> "Axes":
    """Draw the spectral density A'', or a histogram if A has corners, and state the masses at 0 and 1.

    Parameters
    ----------
    model : Fit, TailFit or Copula
        A copula, or a fit whose copula is drawn.
    ax : matplotlib.axes.Axes, optional
        The axis to draw on. By default, pyplot's current one.

    Returns
    -------
    matplotlib.axes.Axes
        The axis drawn on.
    """
    ax, copula = axis(ax), _copula(model)
    if copula.has_density:
        t = np.linspace(0, 1, 2001)[1:-1]
        density = copula.pickands(t, derivative=2)
        ax.plot(t, density, color=COLOURS[0])
        ax.fill_between(t, density, color=COLOURS[0], alpha=0.15, linewidth=0)
        top = density[40:-40].max()  # It may be unbounded at the ends.
    else:
        edges = np.linspace(0, 1, 21)
        density = np.diff(copula.pickands(edges, derivative=1)) / np.diff(edges)
        ax.stairs(density, edges, fill=True, color=COLOURS[0], alpha=0.5)
        top = density.max()
    left, right = copula.pickands([0, 1], derivative=1)
    for place, side, mass in (0.06, "left", 1 + left), (0.94, "right", 1 - right):
        text = f"mass at {round(place)}: {max(mass, 0):.2f}"
        ax.text(place, 0.98, text, ha=side, va="top", fontsize="small", transform=ax.transAxes)
    ax.set(xlim=(0, 1), ylim=(0, 1.2 * max(top, 0.5)), xlabel="t", ylabel="spectral density A''(t)")
    return ax


def _copula(model: Model | Copula) -> Copula:
    if not isinstance(model, Model | Copula):
        raise InputError(f"the first argument must be a fit or a copula, got {type(model).__name__}")
    return model.copula if isinstance(model, Model) else model
