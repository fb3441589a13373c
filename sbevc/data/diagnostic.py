"""What a user is told about their data or model, in a form that programs can act on too."""

import inspect
import shlex
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

Severity = Literal["note", "warning", "passed", "failed"]


class Spelling(NamedTuple):
    """One piece of advice, as it is typed in Python and on the command line."""

    python: str
    command: str


@dataclass(frozen=True)
class Diagnostic:
    """One finding about the data or the fit, with its remedy.

    Attributes
    ----------
    code : str
        A short name for the kind of finding, such as "negative-dependence". Test this, not the wording.
    severity : {"note", "warning", "passed", "failed"}
        A note says what was done with the data. A warning says that the results may mislead. Only the tests
        of a summary pass or fail, and one that fails rejects the model.
    finding : str
        What was found, and what it means for the results.
    remedy, command_remedy : str
        What to do about it, with any option spelt for Python and for the command line. Both may be empty.
    headline : str
        The start of the finding, which can stand alone. By default it is the whole finding.
    p_value : float or None
        The chance of so strong a sign in sound data, if the finding comes from a test.
    """

    code: str
    severity: Severity
    finding: str
    remedy: str = ""
    command_remedy: str = ""
    headline: str = ""
    p_value: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "headline", self.headline or self.finding)

    @classmethod
    def warning(
        cls,
        code: str,
        headline: str,
        remedy: str = "",
        /,
        *,
        detail: str = "",
        p_value: float | None = None,
        **options: Any,
    ) -> Self:
        """The finding is the headline followed by any `detail`.

        Each `{name}` in the remedy becomes that option with its value, or else the `Spelling` given.
        """
        finding, chance = f"{headline} {detail}".rstrip(), None if p_value is None else float(p_value)
        return cls(code, "warning", finding, *_spelt_both_ways(remedy, options), headline, chance)

    @classmethod
    def note(cls, code: str, headline: str, remedy: str = "", /, **options: Any) -> Self:
        """It takes the arguments of `warning`."""
        return replace(cls.warning(code, headline, remedy, **options), severity="note")

    def __str__(self) -> str:
        return f"{self.finding} {self.remedy}".rstrip()

    def for_command(self) -> str:
        return f"{self.finding} {self.command_remedy}".rstrip()

    def for_reader(self) -> str:
        """The text for a report's reader, who has no use for advice on what to type."""
        return str(self) if self.remedy == self.command_remedy else self.finding


class DataWarning(UserWarning):
    """A result was computed, but something about the data or the fit limits what it means."""

    diagnostic: Diagnostic | None = None


def issue(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Raise a `DataWarning` for each warning among the diagnostics, and return them all.

    The warning points at the user's own line, however deep in the package it arose.
    """
    diagnostics = tuple(diagnostics)
    for diagnostic in diagnostics:
        if diagnostic.severity == "warning":
            warning = DataWarning(str(diagnostic))
            warning.diagnostic = diagnostic
            warnings.warn(warning, stacklevel=_frames_in_package())
    return diagnostics


def command_text(warning: Warning | str) -> str:
    """Any warning, as the command line words it."""
    diagnostic = getattr(warning, "diagnostic", None)
    return str(warning) if diagnostic is None else diagnostic.for_command()


def texts(diagnostics: Iterable[Diagnostic], severity: Severity) -> tuple[str, ...]:
    """The diagnostics of one severity, as Python spells them."""
    return tuple(str(diagnostic) for diagnostic in diagnostics if diagnostic.severity == severity)


def command_texts(diagnostics: Iterable[Diagnostic], severity: Severity) -> list[str]:
    """The diagnostics of one severity, as the command line spells them."""
    return [diagnostic.for_command() for diagnostic in diagnostics if diagnostic.severity == severity]


def _frames_in_package() -> int:
    """The stack level, as seen from the caller, of the nearest code that is not ours."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sbevc."):
        frame, level = frame.f_back, level + 1
    return level


def _spelt_both_ways(remedy: str, options: dict[str, Any]) -> tuple[str, str]:
    if not options:
        return remedy, remedy
    spellings = {name: _spelling(name, value) for name, value in options.items()}
    python = remedy.format_map({name: spelling.python for name, spelling in spellings.items()})
    command = remedy.format_map({name: spelling.command for name, spelling in spellings.items()})
    return python, command


def _spelling(name: str, value: Any) -> Spelling:
    if isinstance(value, Spelling):
        return value
    flag = f"--{name.replace('_', '-')}"
    if value is True:
        return Spelling(f"{name}=True", flag)
    words = map(str, value if isinstance(value, tuple | list) else [value])
    return Spelling(f"{name}={value!r}", shlex.join([flag, *words]))
