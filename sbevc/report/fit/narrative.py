"""A fit's summary as sentences, for a reader who has seen neither the program nor its manual.

Each function gives an empty text where the summary has nothing to say on its subject.
"""

import math
import re

import numpy as np

from sbevc.data.time.calendar import spell_duration
from sbevc.report.fit import phrases
from sbevc.report.fit.phrases import (
    by_tail,
    heading,
    how_often,
    joined,
    modelled_tail,
    observation,
    observations,
    percent,
    period_unit,
    with_unit,
)
from sbevc.report.fit.risk_summary import Summary
from sbevc.report.fit.verdict import is_negative, is_rejected
from sbevc.report.html import VERSION

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z\d])")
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
    "steadied by the prior of Martins and Stedinger (2000).",
    "gpd": "Beyond its threshold each variable has a generalised Pareto distribution. Its scale and shape "
    "are posterior means, under a weak prior on the shape and with each cluster counting about once. Short "
    "of the threshold it is as observed.",
    "gpd-mle": "Beyond its threshold each variable has a generalised Pareto distribution, fitted by maximum "
    "likelihood. Short of the threshold it is as observed.",
    "spline": "Each variable has a spline density. It ends a little beyond the record, and so understates "
    "very rare levels.",
}
_CLASSES_FITTED = {
    "auto": "Both were fitted, and they are averaged with weights that follow the evidence.",
    "dependent": "Only the first was fitted.",
    "independent": "Only the second was fitted.",
}
_COPULA = "A copula describes how two variables go together, whatever the distribution of each."


def facts(summary: Summary) -> dict[str, str]:
    """What identifies the analysis, under the title."""
    sides = by_tail(summary, "highs", "lows")
    covered = " to ".join(dict.fromkeys(map(str, summary["years"] or ())))
    if summary["members"]:
        covered += f", in {summary['members']} members"
    record = [covered, f"{observations(summary, summary['n'])} with both values"]
    if summary["dropped"]:
        record.append(f"{summary['dropped']:,} more with a value missing")
    method, software = "", f"sbevc {VERSION}"
    if summary["threshold"]:
        share = percent(round(1 - summary["threshold"]["quantile"], 12))
        method = f"peaks over threshold, in the most extreme {share} of each variable"
    if summary.keys() & {"intervals", "tests", "posterior"} and summary.get("seed") is not None:
        software += f", seed {summary['seed']}"
    found = {
        "Data": summary["source"],
        "Extremes": " and ".join(f"{sides[j]} of {heading(summary, j)}" for j in (0, 1)),
        "Record": "; ".join(filter(None, record)),
        "Method": method,
        "Software": software,
    }
    return {name: text for name, text in found.items() if text}


def gists(summary: Summary) -> list[str]:
    """The first sentence of each warning, to stand under the verdict."""
    return [_SENTENCE_END.split(warning)[0] for warning in summary["warnings"]]


def describe_risk(summary: Summary) -> list[str]:
    """A sentence for each pair of levels asked about, and for the return periods nearest 100 and 10 years."""
    found = [
        _risk_sentence(summary, [f"{value:.12g}" for value in entry["levels"]], _asked_event(summary, entry))
        for entry in summary["exceedances"]
    ]
    entries = phrases.headline_entries(summary)
    for entry in entries[:1] if found else entries:
        levels = [
            phrases.level(summary, j, value) if math.isfinite(value) else None
            for j, value in enumerate(entry["levels"])
        ]
        found.append(
            f"{_risk_sentence(summary, levels, entry['and'], entry['period'])} If the two were independent, "
            f"it would be {how_often(summary, {'period': entry['independent_period']})}."
        )
    return found


def describe_fixed_levels(summary: Summary) -> str:
    """Why the interval for passing both T-year levels can begin below T years."""
    entries = phrases.headline_entries(summary)
    if "intervals" not in summary or not entries or not any(map(math.isfinite, entries[0]["levels"])):
        return ""
    entry = entries[0]
    name = f"{entry['period']:,g}-{period_unit(summary)}"
    return (
        f"A {name} level is itself an estimate, so the number given may in truth be passed more often than "
        f"that, or less. The two true {name} levels, whatever they are, are passed together "
        f"{how_often(summary, entry['dependence_only']['and'])}."
    )


def describe_reading(summary: Summary) -> str:
    """What a return period, a bracket and "the same year" do and do not mean."""
    unit = period_unit(summary)
    found = [f"Once in 100 {unit}s is an average: it means about a 1% chance in every {unit}."]
    if summary["threshold"]:
        found.append(
            f"An event is a cluster of extreme {observations(summary)}, and counts once however long it "
            "lasts."
        )
    if intervals := summary.get("intervals"):
        found.append(
            f"Brackets hold {percent(intervals['level'])} confidence intervals, which allow for chance in "
            "the record but not for a wrong model."
        )
    if observation(summary) in ("year", "season", "month"):
        found.append(f"Two extremes in the same {observation(summary)} need not come from the same event.")
    return joined(*found)


def describe_extrapolation(summary: Summary) -> str:
    length = summary["n"] / summary["per_year"]
    periods = [entry["period"] for entry in summary["return_periods"]]
    periods += [_asked_event(summary, entry)["period"] for entry in summary["exceedances"]]
    if max(periods, default=0) <= length:
        return ""
    extent = phrases.record_length(summary)
    return f"The record amounts to {extent}, so the figures for rarer events are extrapolated."


def describe_covariate_value(summary: Summary) -> str:
    if not (trend := summary["trend"]):
        return ""
    return (
        f"The levels follow a trend. Every level and risk here is for {trend['name']} {trend['at']:.6g}, and "
        "a return period is one over the yearly chance then."
    )


def describe_strength(summary: Summary) -> str:
    if summary["threshold"]:
        return _describe_tail_dependence(summary)
    if is_negative(summary):
        return (
            "The dependence is negative: when one variable is extreme, the other tends not to be. The model "
            "cannot express that, so it overstates how often both are extreme."
        )
    (first, second), (one, other) = summary["columns"], by_tail(summary, "high", "low")
    if one == other:
        condition = f"one variable is extremely {one}, the chance that the other is as extreme"
    else:
        condition = f"{first} is extremely {one}, the chance that {second} is as extremely {other}"
    tau, tail = summary["kendall_tau"], summary[modelled_tail(summary)]
    return (
        f"The fitted dependence is {_strength(tau)}: Kendall's tau is {tau:.2f}, where 0 is independence and "
        f"1 is lockstep. When {condition} approaches {tail:.0%}."
    )


def describe_certainty(summary: Summary) -> str:
    if not (intervals := summary.get("intervals")):
        return ""
    opening = f"With {percent(intervals['level'])} confidence,"
    if threshold := summary["threshold"]:
        spans = ["eta lies between {:.2f} and {:.2f}".format(*intervals["eta"])]
        if threshold["dependence"] == "auto":
            spans.insert(
                0, "the weight lies between {:.2f} and {:.2f}".format(*intervals["dependent_weight"])
            )
        return f"{opening} {' and '.join(spans)}."
    if is_negative(summary):
        return ""
    (low, high), tail = intervals["kendall_tau"], intervals[modelled_tail(summary)]
    span = " to ".join(dict.fromkeys([_strength(low), _strength(high)]))
    return (
        f"{opening} tau lies between {low:.2f} and {high:.2f} ({span}), and that chance between "
        f"{tail[0]:.0%} and {tail[1]:.0%}."
    )


def describe_rate(summary: Summary) -> str:
    if period_unit(summary) != "year":
        return "Return periods are in observations."
    if any(entry["code"] == "observations-per-year" for entry in summary.get("diagnostics", ())):
        return ""
    if summary["per_year"] == 1:
        return "Return periods take each observation to be one year."
    return f"Return periods take a year to hold {round(summary['per_year'], 2):,g} {observations(summary)}."


def describe_margins(summary: Summary) -> str:
    text = _MARGINS[summary["margins"]]
    if summary["joint"]:
        text += (
            " The margins and the copula were fitted together, so each column's record informs the other's "
            "return levels. This relies on the copula being an extreme-value copula."
        )
    counts = zip(summary["columns"], summary["unpaired"], strict=True)
    unpaired = [f"{count:,} of {name}" for name, count in counts if count]
    if unpaired and summary["margins"] != "uniform":
        text += f" Values whose partner is missing are used here too: {' and '.join(unpaired)}."
    return text


def describe_trend(summary: Summary) -> str:
    if not (trend := summary["trend"]):
        return ""
    spans = summary.get("intervals", {}).get("slopes") or [(), ()]
    changes = [
        f"{summary['columns'][j]} by {with_unit(summary, j, phrases.bracketed(slope, spans[j]))}"
        for j, slope in enumerate(trend["slopes"])
    ]
    step = f"each {trend['name']}" if trend["name"] in ("year", "row") else f"each unit of {trend['name']}"
    return f"With {step} the levels change: {' and '.join(changes)}. The dependence is that of what remains."


def describe_copula(summary: Summary) -> str:
    method = f"the method {summary['method']!r}"
    if threshold := summary["threshold"]:
        return (
            f"{_COPULA} Here it was fitted by {method} with a censored likelihood, which knows of a value "
            "short of its threshold only that it was so. There are two classes. Under asymptotic dependence, "
            "the chance that one variable is extreme when the other is stays above zero however rare the "
            "level. Under asymptotic independence that chance falls to zero. "
            f"{_CLASSES_FITTED[threshold['dependence']]}"
        )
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


def describe_resampling(summary: Summary) -> str:
    if not (intervals := summary.get("intervals")):
        return ""
    if summary["threshold"]:
        source = "random halves of the record, cut into whole years or long blocks (subsampling)"
    else:
        source = "records simulated from the model (a parametric bootstrap)"
    text = f"The intervals come from repeating the whole fit on {intervals['resamples']:,} {source}."
    if intervals["failures"]:
        text += f" Of those fits, {intervals['failures']} failed."
    if summary["margins"] != "uniform":
        text += " Wherever a level is a number, they include the error of each variable's own distribution."
    return text


def describe_posterior(summary: Summary) -> str:
    if not (posterior := summary.get("posterior")):
        return ""
    middle = posterior["band"]["t"].index(0.5)
    low, high = (2 * (1 - posterior["band"][end][middle]) for end in ("upper", "lower"))
    length = "long enough" if posterior["mixed"] else "too short, and needs more draws"
    return (
        f"The {percent(posterior['level'])} credible interval for tail dependence is {low:.2f} to "
        f"{high:.2f}. The {posterior['draws']:,} draws have an autocorrelation time of "
        f"{posterior['autocorrelation_time']:.1f} steps and an effective sample size of "
        f"{posterior['effective_sample_size']:,.0f}: the chain is {length}."
    )


def _asked_event(summary: Summary, entry: Summary) -> Summary:
    """That of passing both levels, which for a survival fit is exceeding neither."""
    return entry["neither" if summary["survival"] else "and"]


def _risk_sentence(
    summary: Summary, levels: list[str | None], event: Summary, period: float | None = None
) -> str:
    sides, kinds = by_tail(summary, "above", "below"), by_tail(summary, "high", "low")
    parts = []
    for j, (name, level) in enumerate(zip(summary["columns"], levels, strict=True)):
        amount = with_unit(summary, j, level) if level else ""
        if period is not None:
            return_level = f"its {period:,g}-{period_unit(summary)} {kinds[j]}"
            amount = f"{return_level} of {amount}" if amount else f"{return_level} (beyond the record)"
        parts.append(f"{name} {sides[j]} {amount}")
    noun, both = "event" if summary["threshold"] else observation(summary), " and ".join(parts)
    article = "an" if noun in ("event", "hour", "observation") else "a"
    opening = f"By the rejected model, {article}" if is_rejected(summary) else article.capitalize()
    fixed = ""
    if period is not None and any(levels):
        fixed = (
            f": the interval is for these fixed numbers, which may not be the true "
            f"{period:,g}-{period_unit(summary)} levels"
        )
    often = how_often(summary, event, fixed)
    return f"{opening} {noun} with both {both}{_timing(summary)} is expected {often}."


def _timing(summary: Summary) -> str:
    """How close in time the two extremes of a joint event must be."""
    if not (threshold := summary["threshold"]):
        return ""
    if not threshold["lead"]:
        return " on the same day" if observation(summary) == "day" else " at the same time"

    def offset(length: float) -> str:
        dated = threshold["length_unit"] == "second"
        amount = spell_duration(abs(length)) if dated else observations(summary, abs(length))
        return f"{amount} {'later' if length > 0 else 'earlier'}"

    ends = [offset(end) for end in threshold["lead"] if end]
    return f", the latter {'from ' if len(ends) == 2 else 'up to '}{' to '.join(ends)},"


def _describe_tail_dependence(summary: Summary) -> str:
    """The class of a threshold model, its eta, and chi at the nearest and furthest quantile given."""
    threshold, name = summary["threshold"], observation(summary)
    near, *_, far = (1 - quantile for quantile in threshold["chi_quantiles"])
    chi_near, *_, chi_far = threshold["chi"]
    return (
        f"{_describe_class(threshold, chi_near / near)} Eta is {threshold['eta']:.2f}, where 1 is asymptotic "
        "dependence, 0.5 is independence, and less is negative dependence. When one variable is at a level "
        f"that it passes in one {name} in {1 / near:,.0f}, the other is too with a chance (chi) of "
        f"{_small_percent(chi_near)}; for one {name} in {1 / far:,.0f} it is {_small_percent(chi_far)}. "
        f"Independence would give {_small_percent(near)} and {_small_percent(far)}."
    )


def _describe_class(threshold: Summary, excess: float) -> str:
    """`excess` is the chance of a joint extreme over that under independence."""
    weight = threshold["dependent_weight"]
    if threshold["dependence"] != "auto":
        kept = "stay dependent however rare they are" if weight else "part as they grow rarer"
        return f"The extremes were assumed to {kept}; the data were not asked."
    evidence = f"(asymptotic dependence has weight {weight:.2f})"
    if excess < 1 / _NEAR_INDEPENDENCE:
        return f"The extremes are negatively dependent: they coincide less often than by chance {evidence}."
    if excess < _NEAR_INDEPENDENCE:
        return f"The extremes are close to independent {evidence}."
    if weight >= _DECISIVE_WEIGHT:
        return f"The extremes stay dependent however rare they are {evidence}."
    if weight <= 1 - _DECISIVE_WEIGHT:
        return f"The extremes are dependent, but ever less so as they grow rarer {evidence}."
    return (
        f"The extremes are dependent, but the data cannot settle whether they stay so at the rarest levels "
        f"{evidence}, so very rare joint events are uncertain."
    )


def _strength(tau: float) -> str:
    return next(word for bound, word in _STRENGTHS if tau < bound)


def _small_percent(chance: float) -> str:
    if chance < 1e-8:
        return "next to 0"
    return f"{np.format_float_positional(100 * chance, 2, fractional=False, trim='-')}%"
