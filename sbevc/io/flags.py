"""Values that are not to be used, in a file of any format: by their quality flags, or by a code for none."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.names import fold, listing, quote, spell_label

MOST_FLAGS = 30  # distinct ones in a column
# A flag marks the extremes if it is on this share of the 1, 5, 20 or 100 most extreme values, that is so many
# times its share of all, and chance would seldom do as much.
_TOPS, _LEAST_SHARE, _LEAST_EXCESS, _CHANCE = np.array([1, 5, 20, 100]), 0.2, 3, 1e-3


class FlagRule(NamedTuple):
    """The values whose flag in `column` is among `flags` are the ones to `keep`, or else those to drop."""

    column: str
    flags: tuple[str, ...]
    keep: bool

    def names(self, name: str, position: int) -> bool:
        return fold(self.column) in (fold(name), str(position))


class Flags(NamedTuple):
    """A column of flags: its distinct `labels`, and for each observation the place of its flag among them."""

    name: str
    position: int
    labels: list[str]
    codes: NDArray[np.integer]

    @classmethod
    def of(cls, name: str, position: int, cells: NDArray[Any]) -> "Flags":
        """From a number, text or bytes for each observation."""
        labels, codes = np.unique(cells, return_inverse=True)
        return cls(name, position, [*map(spell_flag, labels)], codes)


def flag_rules(keep: Mapping[Any, Any] | None, drop: Mapping[Any, Any] | None) -> list[FlagRule]:
    """From the keywords of `sbevc.series.read`."""
    rules = []
    for keyword, given in (("keep", keep), ("drop", drop)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{keyword} maps a column to its flags, as in {{'qc': [1, 2]}}; got {given!r}")
        for column, flags in (given or {}).items():
            several = isinstance(flags, Iterable) and not isinstance(flags, str)
            spelt = tuple(map(spell_flag, flags if several else [flags]))
            rules.append(FlagRule(str(column), spelt, keyword == "keep"))
    return rules


def given_codes(missing: Iterable[str | float] | str | float) -> list[str]:
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [missing]
    return [str(code).strip() for code in missing]


def codes_as_numbers(codes: Sequence[str]) -> Array:
    if not codes:
        return np.empty(0)
    texts = pd.Series([code.replace(",", ".") for code in codes])
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    # NetCDF commonly holds single precision, in which -99.9 is another number.
    return np.append(numbers, numbers[np.abs(numbers) < 1e38].astype(np.float32))


def screen(
    name: str, values: Array, flags: Sequence[Flags], rules: Sequence[FlagRule], sign: float
) -> list[Diagnostic]:
    """Make the `values` missing where a rule rejects one of their `flags`, and say what was done.

    A warning follows if flags mark the extremes that are left, unless a rule lists the flags to keep. `sign`
    is 1 for an upper tail, -1 for a lower one, and 0 if no extremes are of interest.
    """
    diagnostics, unvouched = [], []
    for column in flags:
        own = [rule for rule in rules if rule.names(column.name, column.position)]
        diagnostics += [_apply(rule, column, name, values) for rule in own]
        if sign and not any(rule.keep for rule in own):
            unvouched.append(column)
    marked = [(column, *found) for column in unvouched if (found := _flag_of_extremes(column, sign * values))]
    return [*diagnostics, _doubt(name, marked)] if marked else diagnostics


def spell_flag(flag: Any) -> str:
    """So that 1, "1", "01" and 1.0 are one flag, and a blank is the empty text."""
    text = "" if flag is None else spell_label(flag)
    if re.fullmatch(r"[-+]?\d+(\.0*)?", text):
        return str(int(text.partition(".")[0]))
    return "" if text == "nan" else text


def _apply(rule: FlagRule, flags: Flags, name: str, values: Array) -> Diagnostic:
    rejected, present = (np.isin(flags.labels, rule.flags) != rule.keep)[flags.codes], ~np.isnan(values)
    if present.any() and rejected[present].all():
        raise InputError(
            f"the flags chosen leave no value of {quote(name)}; those in {quote(flags.name)} are "
            f"{listing(sorted(set(flags.labels)))}"
        )
    values[rejected] = np.nan
    finding = (
        f"In {quote(name)}, values are missing ({np.count_nonzero(rejected & present):,}) where "
        f"{quote(flags.name)} is {'not ' if rule.keep else ''}{_either(rule.flags)}."
    )
    return Diagnostic.note("flags-applied", finding)


def _flag_of_extremes(flags: Flags, heights: Array) -> tuple[str, str] | None:
    """The flag that most plainly goes with the greatest heights, and on how many of them it is."""
    known = ~np.isnan(heights)
    codes, heights, count = flags.codes[known], heights[known], len(flags.labels)
    tops = _TOPS[len(heights) >= 4 * _TOPS]
    if not len(tops):
        return None
    greatest = np.argpartition(-heights, tops)[: tops[-1]]
    shares = np.bincount(codes, minlength=count) / len(codes)
    counts = np.array([np.bincount(codes[greatest[:top]], minlength=count) for top in tops])
    chances = bdtrc(counts - 1, tops[:, None], shares)
    chances[counts < tops[:, None] * np.maximum(_LEAST_SHARE, _LEAST_EXCESS * shares)] = 1
    top, flag = np.unravel_index(chances.argmin(), chances.shape)
    if chances[top, flag] >= _CHANCE:
        return None
    among = f"{counts[top, flag]} of the {tops[top]} most extreme values" if top else "the most extreme value"
    return flags.labels[flag], f"{among} but for {100 * shares[flag]:.2g}% of all"


def _doubt(name: str, marked: list[tuple[Flags, str, str]]) -> Diagnostic:
    marks = " and ".join(
        f"column {flags.position} ({quote(flags.name)}) is {_either([flag])} for {share}"
        for flags, flag, share in marked
    )
    flags, flag, _ = marked[-1]
    column = flags.name if re.fullmatch(r"[\w.-]+", flags.name) else flags.position
    return Diagnostic.warning(
        "flagged-extremes",
        f"The extremes of {quote(name)} carry flags, and were used all the same: {marks}.",
        "If that flag means that they are wrong, give {drop}. If they are sound, name the flags to use with "
        "{keep}.",
        drop=Spelling(f"drop={ {column: flag} }", f"--drop {shlex.quote(f'{column}={flag}')}"),
        keep=Spelling("keep", "--keep"),
    )


def _either(flags: Sequence[str]) -> str:
    return " or ".join(quote(flag) if flag else "blank" for flag in flags)
