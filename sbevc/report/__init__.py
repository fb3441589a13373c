"""Figures and HTML pages, from finished results. Matplotlib is imported only when something is drawn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbevc.report.copula_plots import plot_density, plot_pickands, plot_spectral
    from sbevc.report.fit.fit_page import write_fit_report
    from sbevc.report.fit.fit_plots import plot_data, plot_margin, plot_return_periods, plot_tail
    from sbevc.report.fit.fit_summary import summarise_fit
    from sbevc.report.fit.threshold_plots import plot_threshold_stability

__all__ = [
    "plot_data",
    "plot_density",
    "plot_margin",
    "plot_pickands",
    "plot_return_periods",
    "plot_spectral",
    "plot_tail",
    "plot_threshold_stability",
    "summarise_fit",
    "write_fit_report",
]
_HOMES = ("copula_plots", "fit.fit_summary", "fit.fit_plots", "fit.threshold_plots", "fit.fit_page")


def __getattr__(name: str) -> Any:
    # Importing on first use keeps the model, and SciPy's statistics, out of a study's summary.
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"sbevc.report.{home}")
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'sbevc.report' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
