"""What the report of maxima, and that of peaks over threshold, each has to say of its own."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sbevc.data.diagnostic import Diagnostic
from sbevc.data.time.calendar import DAY, spell_duration
from sbevc.model.view import Summary
from sbevc.report.copula_plots import plot_density, plot_pickands, plot_spectral
from sbevc.report.fit import fit_tables, phrases
from sbevc.report.fit.fit_plots import plot_data, plot_margin, plot_tail, plot_trend
from sbevc.report.fit.outline import Outline, Picture, Text
from sbevc.report.fit.phrases import by_tail, joined, modelled_tail, observation, observations, percent
from sbevc.report.fit.threshold_plots import draw_stability, plot_counts, plot_lags, plot_series
from sbevc.report.html import COLOURS

# Each word holds up to this value of Kendall's tau.
_STRENGTHS = ((0.05, "negligible"), (0.2, "weak"), (0.45, "moderate"), (0.7, "strong"), (2, "very strong"))
_DECISIVE_WEIGHT = 0.85  # of one class of tail dependence, above which the text calls the class settled
_NEAR_INDEPENDENCE = 2  # the factor within which a joint chance counts as that under independence

_MARGINS = {
    "ranks": "Each variable enters by its ranks alone. That assumes no distribution for it, but gives no "
    "level beyond the record.",
    "uniform": "Both variables were taken to be uniform already, so their levels are probabilities.",
    "gev": "Each variable has a generalised extreme-value (GEV) distribution, fitted by maximum likelihood.",
    "gumbel": "Each variable has a Gumbel distribution, which is a generalised extreme-value (GEV) "
    "distribution of shape 0, fitted by maximum likelihood.",
    "gev-penalised": "Each variable has a generalised extreme-value (GEV) distribution, whose shape is "
    "steadied by a prior.",
    "gpd": "Beyond its threshold each variable has a generalised Pareto distribution. Its scale and shape "
    "are posterior means, under a prior on the shape and with each cluster counting about once. Short "
    "of the threshold it is as observed.",
    "gpd-mle": "Beyond its threshold each variable has a generalised Pareto distribution, fitted by maximum "
    "likelihood. Short of the threshold it is as observed.",
    "spline": "Each variable has a spline density. It ends a little beyond the record, and so understates "
    "very rare levels.",
}
_KEPT_APART = {
    "independence": "the two variables look independent",
    "not-extreme-value": "the dependence does not look like that of maxima",
    "long-record": "so long a record has little to gain from it",
    "no-maximum": "the search for the joint fit failed",
}
_CLASSES_FITTED = {
    "auto": "Both were fitted, and they are averaged with weights that follow the evidence.",
    "dependent": "Only the first was fitted.",
    "independent": "Only the second was fitted.",
}
_COPULA = "A copula describes how two variables go together, whatever the distribution of each."


def outline_of(summary: Summary, spell: Callable[[Diagnostic], str] = Diagnostic.for_reader) -> Outline:
    return (_PeaksOutline if summary["threshold"] else _MaximaOutline)(summary, spell)


class _MaximaOutline(Outline):
    DOTS = "The record's dots"

    def event(self) -> str:
        return observation(self.summary)

    def describe_dependence(self) -> str:
        summary = self.summary
        if any(finding.code == "negative-dependence" for finding in phrases.findings(summary)):
            return (
                "The dependence is negative: when one variable is extreme, the other tends not to be. The "
                "model cannot express that, so it overstates how often both are extreme."
            )
        (first, second), (one, other) = summary["columns"], by_tail(summary, "high", "low")
        if one == other:
            condition = f"one variable is extremely {one}, the chance that the other is as extreme"
        else:
            condition = f"{first} is extremely {one}, the chance that {second} is as extremely {other}"
        tau, tail = summary["kendall_tau"], summary[modelled_tail(summary)]
        text = (
            f"The fitted dependence is {_strength(tau)}: Kendall's tau is {tau:.2f}, where 0 is independence "
            f"and 1 is lockstep. When {condition} approaches {tail:.0%}."
        )
        if not (intervals := summary.get("intervals")):
            return text
        (low, high), tail = intervals["kendall_tau"], intervals[modelled_tail(summary)]
        span = " to ".join(dict.fromkeys([_strength(low), _strength(high)]))
        return (
            f"{text} With {percent(intervals['level'])} confidence, tau lies between {low:.2f} and "
            f"{high:.2f} ({span}), and that chance between {tail[0]:.0%} and {tail[1]:.0%}."
        )

    def checks(self) -> list[Any]:
        summary = self.summary
        chi = (
            "How often one variable is extreme when the other is. The observed line is noisy at the right, "
            f"where few {observations(summary)} remain. Where it lies well above the fitted line, the model "
            "understates joint extremes; below, it overstates them."
        )
        density = (
            "The record, with each value replaced by its probability of not being passed, over the fitted "
            "copula's density. Dots should crowd where the shade is dark."
        )
        found = [Picture(plot_tail, chi), Picture(plot_density, density, key=0.3)]
        if summary["margins"] != "ranks":
            for column, name in enumerate(summary["columns"]):
                caption = f"Each value of {name} against the one that the model expects at its rank."
                found.append(Picture(partial(plot_margin, column=column), caption))
        return [fit_tables.counts_table(summary), found]

    def record(self) -> list[Any]:
        summary = self.summary
        caption = (
            f"The {observations(summary)} with both values. The model takes them to be independent of each "
            f"other, and to have no {'other trend' if summary['trend'] else 'trend'}."
        )
        if any(summary["unpaired"]):
            caption += " Ticks along the axes are values whose partner is missing."
        found = [Picture(plot_data, caption)]
        if summary["trend"]:
            for column, name in enumerate(summary["columns"]):
                caption = (
                    f"The trend of {name}. The line is its median, and risk is given at the dotted line."
                )
                found.append(Picture(partial(plot_trend, column=column), caption))
        return [found]

    def model(self) -> list[Any]:
        summary = self.summary
        source = "The intervals come from repeating the whole fit on {} records simulated from the model."
        if summary["posterior_margins"]:
            source = "The intervals pair {} draws from the margins' posterior with refits of the copula."
        return [
            self.describe_margins(_MARGINS[summary["margins"]], self._describe_joint_fit()),
            fit_tables.margins_table(summary, "GEV", "Location"),
            Text(self._describe_copula()),
            fit_tables.measures_table(summary),
            fit_tables.parameters_table(summary, "copula"),
            self.describe_resampling(source),
            self._describe_posterior(),
            self._copula_pictures(),
        ]

    def _describe_joint_fit(self) -> str:
        if not self.summary["joint"]:
            return ""
        if reason := self.summary["margins_apart"]:
            return (
                f"A joint fit was asked for, but the margins were fitted apart, since {_KEPT_APART[reason]}."
            )
        return (
            "The two margins were fitted together, so each column's record informs the other's return "
            "levels. This relies on the copula being an extreme-value copula."
        )

    def _describe_copula(self) -> str:
        summary = self.summary
        method = f"the method {summary['method']!r}"
        kind = "a symmetric extreme-value copula" if summary["symmetric"] else "an extreme-value copula"
        if summary["survival"]:
            kind += ", turned to face the lows"
        if summary["options"]:
            method += " with " + ", ".join(f"{name} {value}" for name, value in summary["options"].items())
        scores = [
            f"{name} is {summary[key]:,.2f}"
            for name, key in [("log-likelihood", "loglik"), ("AIC", "aic")]
            if not math.isnan(summary[key])
        ]
        fit = f"Its {' and its '.join(scores)}." if scores else ""
        return joined(_COPULA, f"Here it is {kind}, fitted by {method}.", fit)

    def _describe_posterior(self) -> Text:
        if not (posterior := self.summary.get("posterior")):
            return Text("")
        middle = posterior["band"]["t"].index(0.5)
        low, high = (2 * (1 - posterior["band"][end][middle]) for end in ("upper", "lower"))
        length = "long enough" if posterior["mixed"] else "too short, and needs more draws"
        return Text(
            f"The {percent(posterior['level'])} credible interval for tail dependence is {low:.2f} to "
            f"{high:.2f}. The {posterior['draws']:,} draws have an autocorrelation time of "
            f"{posterior['autocorrelation_time']:.1f} steps and an effective sample size of "
            f"{posterior['effective_sample_size']:,.0f}: the chain is {length}.",
            "" if posterior["mixed"] else "warning",
        )

    def _copula_pictures(self) -> list[Picture]:
        intervals, posterior = self.summary.get("intervals"), self.summary.get("posterior")
        band = f", with its pointwise {percent(intervals['level'])} confidence band" if intervals else ""
        found = [
            Picture(
                partial(plot_pickands, band=_band(intervals) if intervals else None),
                f"The Pickands function A, which defines the copula{band}. It must lie in the triangle: the "
                "top edge is independence, and the V is lockstep.",
            ),
            Picture(
                plot_spectral,
                "The spectral density. Mass near t = 0.5 means that extremes come together; mass at the "
                "ends, that they come separately.",
            ),
        ]
        if posterior:
            caption = (
                "The Pickands function with its pointwise credible band. Unlike the confidence band, it "
                "takes each variable's distribution as known."
            )
            found.append(Picture(partial(plot_pickands, band=_band(posterior), color=COLOURS[2]), caption))
        return found


class _PeaksOutline(Outline):
    DOTS = "The dots, one for each event,"
    DESIGN_REMARK = "They all lie beyond both thresholds."

    @property
    def threshold(self) -> Summary:
        return self.summary["threshold"]

    def describe_in_summary(self) -> None:
        self.threshold["description"] = self.describe_dependence()

    def event(self) -> str:
        return "event"

    def method(self) -> str:
        share = percent(round(1 - self.threshold["quantile"], 12))
        return f"peaks over threshold, in the most extreme {share} of each variable"

    def timing(self) -> str:
        if not (window := self.threshold["lead"]):
            return " on the same day" if observation(self.summary) == "day" else " at the same time"
        if window[0] == -window[1]:
            return f" within {self._length(window[1])} of each other"
        ends = [f"{self._length(end)} {'later' if end > 0 else 'earlier'}" for end in window if end]
        return f", the latter {'from ' if len(ends) == 2 else 'up to '}{' to '.join(dict.fromkeys(ends))},"

    def describe_events(self) -> str:
        cluster = f"a cluster of extreme {observations(self.summary)}"
        return joined(
            f"An event is {cluster}, and counts once however long it lasts.", super().describe_events()
        )

    def describe_counting(self) -> str:
        return f"A probability counts {observations(self.summary)}, and a return period counts events."

    def describe_dependence(self) -> str:
        """The class, and chi at the nearest and furthest quantile given."""
        name = observation(self.summary)
        near, *_, far = (1 - quantile for quantile in self.threshold["chi_quantiles"])
        chi_near, *_, chi_far = self.threshold["chi"]
        by_chance_near, *_, by_chance_far = self.threshold["independent_chi"]
        return (
            f"{self._describe_class(chi_near / by_chance_near)} When one variable is at a level that it "
            f"passes in one {name} in {1 / near:,.0f}, the other is too with a chance (chi) of "
            f"{_small_percent(chi_near)}; for one {name} in {1 / far:,.0f} it is {_small_percent(chi_far)}. "
            f"Independence would give {_small_percent(by_chance_near)} and {_small_percent(by_chance_far)}."
        )

    def checks(self) -> list[Any]:
        return [fit_tables.cluster_counts_table(self.summary), self._check_pictures()]

    def record(self) -> list[Any]:
        caption = (
            "The record in time. The dashed line is the threshold. A blue dot marks the peak of each event, "
            "and an orange one each joint event."
        )
        pictures = [Picture(partial(plot_series, events=self.suspect_events()), caption, 4.8, (2, 1))]
        counts, unit = self.threshold["lag_counts"], (1.0, observations(self.summary))
        if self.threshold["length_unit"] == "second":
            unit = (DAY, "days") if counts[1]["lag"] - counts[0]["lag"] >= DAY else (DAY / 24, "hours")
        caption = (
            "Joint exceedances against the lag. Only the blue lags count as joint here, and the dotted line "
            "is what independence would give. If tall bars are grey, consider a window that includes them."
        )
        draw = partial(plot_lags, counts=counts, window=self.threshold["lead"], unit=unit)
        return [fit_tables.lags_table(self.summary, unit), [Picture(draw, caption, 2.8), *pictures]]

    def model(self) -> list[Any]:
        summary = self.summary
        copula = (
            f"{_COPULA} Here it was fitted by the method {summary['method']!r} with a censored likelihood, "
            "which knows of a value short of its threshold only that it was so. There are two classes. Under "
            "asymptotic dependence, the chance that one variable is extreme when the other is stays above "
            "zero however rare the level. Under asymptotic independence that chance falls to zero. "
            f"{_CLASSES_FITTED[self.threshold['dependence']]}"
        )
        if self.threshold["lead"]:
            copula += " The weight and eta describe the lags at which the dependence is strongest."
        return [
            self.describe_margins(_MARGINS[summary["margins"]]),
            fit_tables.margins_table(summary, "generalised Pareto", "Threshold"),
            Text(copula),
            fit_tables.tail_measures_table(summary),
            fit_tables.parameters_table(summary, "weightier class"),
            self.describe_resampling(
                "The intervals come from repeating the whole fit on {} random halves of the record, cut into "
                "whole years or long blocks (subsampling)."
            ),
        ]

    def _length(self, length: float) -> str:
        dated = self.threshold["length_unit"] == "second"
        return spell_duration(abs(length)) if dated else observations(self.summary, abs(length))

    def _describe_class(self, excess: float) -> str:
        """`excess` is the chance of a joint extreme over that under independence."""
        weight, span = (
            self.threshold["dependent_weight"],
            self.summary.get("intervals", {}).get("dependent_weight"),
        )
        if self.threshold["dependence"] != "auto":
            kept = "stay dependent however rare they are" if weight else "part as they grow rarer"
            return f"The extremes were assumed to {kept}; the data were not asked."
        if excess < 1 / _NEAR_INDEPENDENCE:
            return "The extremes are negatively dependent: they coincide less often than by chance."
        if excess < _NEAR_INDEPENDENCE:
            return "The extremes are close to independent."
        # The estimate alone never settles the class: its whole interval must.
        (low, high), opening = span or (weight, weight), "The" if span else "By the estimate alone, the"
        if low >= _DECISIVE_WEIGHT:
            return f"{opening} extremes stay dependent however rare they are."
        if high <= 1 - _DECISIVE_WEIGHT:
            return f"{opening} extremes are dependent, but ever less so as they grow rarer."
        return (
            "The extremes are dependent, but the data cannot settle whether they stay so at the rarest "
            "levels, so very rare joint events are uncertain."
        )

    def _check_pictures(self) -> list[Picture]:
        summary = self.summary
        found = []
        if counts := self.threshold["joint_counts"]:
            caption = (
                "Observed against fitted joint extremes, at ever rarer levels of both variables. Left: the "
                "events, which should mostly lie in the shaded 95% range. Right: chi, the chance that one "
                "variable is extreme when the other is."
            )
            found.append(Picture(partial(plot_counts, counts=counts), caption, 3.3, (1, 2)))
        caption = (
            "The model fitted again at other thresholds; the dotted line is the one used. If that is extreme "
            "enough, each estimate stays level to the right of it, though ever more noisily."
        )
        if not summary["marginals"]:
            return [*found, Picture(draw_stability, caption, 2.8, (1, 3))]
        caption += " Bars are rough 95% intervals."
        caption += " The modified scale is the scale less the shape times the threshold."
        if summary["margins"] == "gpd":
            caption += " As clusters grow few, the prior draws the shape toward its own centre."
        draw = partial(draw_stability, per_year=self.per_year)
        if entries := phrases.headline_entries(summary):
            caption += " The shade is the interval of the return level at the threshold used."
            draw = partial(draw, period=entries[0]["period"], spans=entries[0].get("level_intervals", ()))
        return [*found, Picture(draw, caption, 7.2, (3, 3))]


def _band(uncertainty: Summary) -> tuple[list[float], list[float], list[float]]:
    band = uncertainty["band"]
    return band["t"], band["lower"], band["upper"]


def _strength(tau: float) -> str:
    return next(word for bound, word in _STRENGTHS if tau < bound)


def _small_percent(chance: float) -> str:
    if chance < 1e-8:
        return "next to 0"
    return f"{np.format_float_positional(100 * chance, 2, fractional=False, trim='-')}%"
