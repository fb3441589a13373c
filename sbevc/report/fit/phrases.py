"""How a summary's levels, periods and findings are written, so that each reads the same everywhere."""

import math
from collections.abc import Callable, Sequence

from sbevc.data.diagnostic import Diagnostic, Severity
from sbevc.data.time.calendar import YEAR, spell_duration
from sbevc.model.checks.evidence import level_digits
from sbevc.model.view import Summary
from sbevc.report.html import number

NEVER = 1e10  # years
_LONGEST = 1_000_000  # The digits of a longer period mean nothing.
_ORDER = ("failed", "warning", "passed", "note")


def diagnostics(summary: Summary, severity: Severity) -> list[Diagnostic]:
    """The notes or the warnings, with any that a caller has added to the end of their texts."""
    found = [Diagnostic(**entry) for entry in summary["diagnostics"] if entry["severity"] == severity]
    return found + [Diagnostic("given", severity, text) for text in summary[f"{severity}s"][len(found) :]]


def findings(summary: Summary) -> list[Diagnostic]:
    """The checks and the warnings, worst first. A check stands in for the fit's warning of the same fault."""
    checks = [Diagnostic(**entry) for entry in summary["checks"]]
    faults = {check.code for check in checks if check.severity in ("failed", "warning")}
    others = [warning for warning in diagnostics(summary, "warning") if warning.code not in faults]
    return sorted(others + checks, key=lambda finding: _ORDER.index(finding.severity))


def is_rejected(summary: Summary) -> bool:
    return summary["verdict"]["status"] == "rejected"


def plural(noun: str, count: float = 2) -> str:
    return noun if count == 1 else f"{noun}s"


def joined(*sentences: str) -> str:
    """The sentences that are not empty, as one paragraph."""
    return " ".join(filter(None, sentences))


def observation(summary: Summary) -> str:
    """What one observation stands for, such as "year" or "day"."""
    return summary["record"]["observation"] or (
        period_unit(summary) if summary["per_year"] == 1 else "observation"
    )


def observations(summary: Summary, count: float | None = None) -> str:
    """Such as "days", or with a count "30 days"."""
    if count is None:
        return plural(observation(summary))
    return f"{count:,.10g} {plural(observation(summary), count)}"


def period_unit(summary: Summary) -> str:
    """What return periods are counted in. A threshold model with no dates can count only observations."""
    return "year" if summary["period_unit"] == "year" else "observation"


def headline_entries(summary: Summary) -> list[Summary]:
    """The return periods nearest 100 and 10 years. One whose levels are numbers makes the better headline."""
    entries = {entry["period"]: entry for entry in summary["return_periods"]}
    aims = (100, 10) if period_unit(summary) == "year" else (10_000, 1000)
    nearest = dict.fromkeys(min(entries, key=lambda known: abs(known - aim)) for aim in aims if entries)
    return sorted((entries[period] for period in nearest), key=lambda entry: math.isnan(sum(entry["levels"])))


def record_length(summary: Summary) -> str:
    """The time that the observations with both values amount to."""
    length = summary["n"] / summary["per_year"]
    if length < 1:
        return spell_duration(length * YEAR)
    return f"{years(length)} years" if period_unit(summary) == "year" else f"{length:,.0f} observations"


def once_in(summary: Summary) -> str:
    return f"once in ({plural(period_unit(summary))})"


def unit(summary: Summary, column: int) -> str:
    return summary.get("units", ("", ""))[column]


def heading(summary: Summary, column: int) -> str:
    """A column's name, with its unit."""
    name, given = summary["columns"][column], unit(summary, column)
    return f"{name} ({given})" if given and not name.rstrip(")]").endswith(given) else name


def with_unit(summary: Summary, column: int, level: str) -> str:
    given = unit(summary, column)
    if given[:1].isdigit():  # as in 1000 cfs
        return f"{level} \N{MULTIPLICATION SIGN} {given}"
    return f"{level} {given}" if given else level


def level(summary: Summary, column: int, value: float) -> str:
    """With digits enough to place it among the data, such as 412.37 for a lake's surface."""
    if not math.isfinite(value):
        return "beyond the record"
    digits = level_digits(*summary["ranges"][column])
    return number(float(f"{value:.{digits}g}"), digits)


def is_possible(summary: Summary, column: int, value: float) -> bool:
    """A record with no negative value, such as a discharge, is taken to admit none."""
    return not -math.inf < value < 0 <= summary["ranges"][column][0]


def years(period: float) -> str:
    if not period < NEVER:
        return "unknown" if math.isnan(period) else "never"
    if period > _LONGEST:
        return f"over {_LONGEST:,}"
    if period >= 1000:
        return f"{float(f'{period:.2g}'):,.0f}"
    return f"{period:.0f}" if period >= 9.95 else number(period, 2)


def how_often(summary: Summary, event: Summary) -> str:
    units = plural(period_unit(summary))
    ends = [years(end) for end in event.get("period_interval", ())]
    if event["period"] >= NEVER:
        return "never" + (f" (but perhaps once in {ends[0]} {units})" if ends and ends[0] != "never" else "")
    return f"once in {years(event['period'])} {units}" + (f" ({' to '.join(ends)})" if ends else "")


def chance(probability: float) -> str:
    return "unknown" if math.isnan(probability) else f"{probability:.{0 if probability >= 0.095 else 1}%}"


def probability(value: float) -> str:
    """Without an exponent, unless it is tiny."""
    return f"{value:.{2 - math.floor(math.log10(value))}f}" if 1e-8 < value < 1e-4 else number(value)


def span(interval: Sequence[float], form: Callable[[float], str] = number) -> str:
    return " to ".join(map(form, interval))


def bracketed(value: float, interval: Sequence[float] | None, form: Callable[[float], str] = number) -> str:
    known = interval and not any(map(math.isnan, interval)) and any(map(math.isfinite, interval))
    return form(value) + (f" ({span(interval, form)})" if interval and known else "")


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def p_value(p: float) -> str:
    """Rounded up, so that one just above a limit is not shown as equal to it."""
    if p < 0.001:
        return "p < 0.001"
    scale = 10 ** (1 - math.floor(math.log10(p)))
    return f"p = {math.ceil(round(p * scale, 9)) / scale:g}"


def by_tail(summary: Summary, upper: str, lower: str) -> list[str]:
    """For each column, the word that suits the extreme reported."""
    return [lower if summary["survival"] or tail == "lower" else upper for tail in summary["tails"]]


def modelled_tail(summary: Summary) -> str:
    return "lower_tail" if summary["survival"] else "upper_tail"
