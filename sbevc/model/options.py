"""What a user may choose about a model, checked once for Python, the command line and the jobs.

The fields are named as the arguments of `fit` and `fit_tail`, which document them, and as the command's
options. To add one, add its field here, its argument there, and its declaration in cli/model_options.py. A
model file stores it once file/document.py lists it.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, fields, replace
from numbers import Real
from typing import Any, ClassVar, Self

from sbevc._errors import InputError
from sbevc.data.adapters.entrance import as_series, asks_for_trend
from sbevc.data.series import Series
from sbevc.data.time.calendar import YEAR
from sbevc.data.time.parsing import parse_duration
from sbevc.estimators import METHODS, get_method
from sbevc.estimators.joint_tail import check_choice
from sbevc.margins.orientation import HIGHS, LOWS, Tails, check_tails
from sbevc.margins.shape_prior import ShapePriors, check_shape_prior
from sbevc.margins.transform import GEV_MARGINS, check_margins
from sbevc.model.joint_events import check_rate

PARETO_MARGINS = ("gpd", "gpd-mle")
THRESHOLD_MARGINS = (*PARETO_MARGINS, "ranks", "uniform")


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelOptions:
    """What models of maxima and of peaks over threshold have in common."""

    method: str = "sbevc"
    margins: str = "ranks"
    tails: Tails = HIGHS
    trend: Any = None
    shape_prior: ShapePriors | None = None  # the user's own, which may be given as plain numbers

    for_maxima: ClassVar[bool]
    POSTERIOR_MARGINS: ClassVar[str]  # the margins that have a prior on the shape
    WORKED_OUT: ClassVar[tuple[str, ...]] = ("trend",)  # which a fitted model holds in a form of its own

    def __post_init__(self) -> None:
        object.__setattr__(self, "tails", check_tails(self.tails))
        if self.margins == "uniform" and asks_for_trend(self.trend):
            raise InputError(
                "margins 'uniform' have no location that could follow a trend; "
                f"use margins {type(self).margins!r}"
            )
        if self.shape_prior is not None:
            object.__setattr__(self, "shape_prior", check_shape_prior(self.shape_prior))
            if self.margins != self.POSTERIOR_MARGINS:
                raise InputError(
                    f"margins {self.margins!r} have no prior on the shape; use margins "
                    f"{self.POSTERIOR_MARGINS!r}, or leave out shape_prior (--shape-prior)"
                )

    @property
    def extreme_tails(self) -> Tails:
        """The ends of the columns whose dependence is modelled, and so which blocks must take."""
        return self.tails

    @property
    def covariate_name(self) -> str | None:
        """The column that a reader must fetch for the trend, if it needs one."""
        return self.trend if isinstance(self.trend, str) and self.trend != "time" else None

    def read(self, data: Any) -> Series:
        """Whatever a caller gave, as a series that these options can fit."""
        return as_series(data, self.trend, maxima=self.for_maxima, uniform=self.margins == "uniform")

    def check_series(self, series: Series) -> None:
        """Refuse a series of any number of columns that these options could not fit, whatever its values."""

    def settled(self) -> Self:
        """As a fitted model keeps them."""
        unset: dict[str, Any] = dict.fromkeys(self.WORKED_OUT)
        return replace(self, **unset)

    def keywords(self) -> dict[str, Any]:
        """As `fit` or `fit_tail` takes them."""
        keywords = {item.name: getattr(self, item.name) for item in fields(self)}
        if priors := keywords.pop("shape_prior"):  # Older releases' manifests lack it, and must still match.
            keywords["shape_prior"] = tuple(map(astuple, priors))
        method_options = keywords.pop("method_options", {})
        return keywords | method_options


@dataclass(frozen=True, kw_only=True, eq=False)
class MaximaOptions(ModelOptions):
    """The arguments of `fit`. `method_options` are those that it passes on to the estimator."""

    survival: bool = False
    symmetric: bool = False
    joint: bool = False
    method_options: Mapping[str, Any] = field(default_factory=dict)

    for_maxima: ClassVar[bool] = True
    POSTERIOR_MARGINS: ClassVar[str] = "gev-penalised"

    def __post_init__(self) -> None:
        object.__setattr__(self, "survival", bool(self.survival))
        object.__setattr__(self, "symmetric", bool(self.symmetric))
        object.__setattr__(self, "joint", bool(self.joint))
        object.__setattr__(self, "method_options", dict(self.method_options))  # which can be pickled
        get_method(self.method).check_options(self.method_options)
        check_margins(self.margins)
        super().__post_init__()
        if self.survival and self.tails != HIGHS:
            raise InputError("survival and a lower tail cannot be combined; to model lows, give only tails")
        if self.joint:
            self._check_joint()

    @property
    def extreme_tails(self) -> Tails:
        return LOWS if self.survival else self.tails

    def keywords(self) -> dict[str, Any]:
        keywords = super().keywords()
        if not self.joint:  # The manifests of older releases lack it, and must still match.
            del keywords["joint"]
        return keywords

    def _check_joint(self) -> None:
        if self.margins not in GEV_MARGINS:
            raise InputError(
                f"a joint fit needs margins of the GEV family, not {self.margins!r}; choose one of the "
                f"margins {', '.join(GEV_MARGINS)}, or leave out joint"
            )
        suitable = [name for name, method in METHODS.items() if method.uses_bounds]
        if self.method not in suitable and self.margins != self.POSTERIOR_MARGINS:
            raise InputError(
                f"a joint fit needs a method that maximises the copula's likelihood, which {self.method!r} "
                f"does not; choose one of the methods {', '.join(suitable)}, or leave out joint"
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class ThresholdOptions(ModelOptions):
    """The arguments of `fit_tail`. `gap` is the run length of the declustering."""

    margins: str = "gpd"
    threshold: float = 0.95
    gap: Any = None
    lead: Any = None
    dependence: str = "auto"
    per_year: float | None = None

    for_maxima: ClassVar[bool] = False
    POSTERIOR_MARGINS: ClassVar[str] = "gpd"
    WORKED_OUT: ClassVar[tuple[str, ...]] = ("trend", "gap", "lead", "per_year")

    def __post_init__(self) -> None:
        if not (isinstance(self.threshold, Real) and 0.5 <= float(self.threshold) < 1):
            raise InputError(
                "threshold is the share of each column to censor, from 0.5 up to 1, such as 0.95, and not a "
                f"level in the data's units; got {self.threshold!r}"
            )
        object.__setattr__(self, "threshold", float(self.threshold))
        if self.margins not in THRESHOLD_MARGINS:
            raise InputError(
                f"peaks over threshold have no margins {self.margins!r}; "
                f"choose one of {', '.join(THRESHOLD_MARGINS)}"
            )
        if self.per_year is not None:
            check_rate(self.per_year)
        check_choice(self.method, self.dependence)
        super().__post_init__()
        if self.gap is not None and parse_duration("gap", self.gap).amount < 0:
            raise InputError(f"gap, the run length that ends a cluster, cannot be negative; got {self.gap!r}")
        if self.lead is not None and len(self._lead_ends) != 2:
            raise InputError(
                f"lead is one length of time, such as '2d', or a window's two ends; got {self.lead!r}"
            )
        for end in self._lead_ends:
            parse_duration("lead", end)

    def check_series(self, series: Series) -> None:
        self.run_length(series)
        self.lead_window(series)

    def run_length(self, series: Series) -> float | None:
        """`gap` on the series' clock, or None if it is to be estimated."""
        return None if self.gap is None else self._on_clock("gap", self.gap, series)

    def lead_window(self, series: Series) -> tuple[float, ...]:
        """The earlier and the later end of `lead` on the series' clock. Empty if there is none."""
        window = tuple(sorted(self._on_clock("lead", end, series) for end in self._lead_ends))
        return window if any(window) else ()

    @property
    def _lead_ends(self) -> tuple[Any, ...]:
        if self.lead is None:
            return ()
        return tuple(self.lead) if isinstance(self.lead, tuple | list) else (0, self.lead)

    def _on_clock(self, name: str, value: Any, series: Series) -> float:
        amount, in_seconds = parse_duration(name, value)
        if not in_seconds:
            return amount * series.step
        if series.dated:
            return amount
        if self.per_year is None:
            raise InputError(
                f"{name} {value!r} is a time, but the observations have no dates; give a number of "
                "observations, or the number in a year with per_year (--per-year)"
            )
        return float(amount * (self.per_year / YEAR))
