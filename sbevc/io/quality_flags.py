"""Columns of quality flags: keeping or dropping values by them, and warning of those that were not used."""

import itertools
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from sbevc._arrays import Array
from sbevc._errors import InputError
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.ensembles import spell_label
from sbevc.io.column_choice import MOST_FLAGS, columns_called, holds_flags, is_flag_name, words
from sbevc.io.subtables import Subtable
from sbevc.io.table_cells import Column, Mask, listing, names_of, others, quote

# A column that is not named as flags are looks like them if it has so few values, and one fills this share.
_MOST_UNNAMED_FLAGS, _LEAST_USUAL = 4, 0.95
# A flag marks the extremes if it is on this share of the 1, 5, 20 or 100 most extreme values, that is so many
# times its share of all, and chance would seldom do as much.
_TOPS, _LEAST_SHARE, _LEAST_EXCESS, _CHANCE = np.array([1, 5, 20, 100]), 0.2, 3, 1e-3


class FlagRule(NamedTuple):
    """The values whose flag in `column` is among `flags` are the ones to `keep`, or else those to drop."""

    column: str
    flags: tuple[str, ...]
    keep: bool


def flag_rules(keep: Mapping[Any, Any] | None, drop: Mapping[Any, Any] | None) -> list[FlagRule]:
    """From the keywords of `sbevc.series.read`."""
    rules = []
    for keyword, given in (("keep", keep), ("drop", drop)):
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{keyword} maps a column to its flags, as in {{'qc': [1, 2]}}; got {given!r}")
        for column, flags in (given or {}).items():
            several = isinstance(flags, Iterable) and not isinstance(flags, str)
            spelt = tuple(map(_spell_flag, flags if several else [flags]))
            rules.append(FlagRule(str(column), spelt, keyword == "keep"))
    return rules


def with_flag_columns(subtables: Sequence[Subtable], rules: Sequence[FlagRule]) -> list[Subtable]:
    """The tables, in which no column of flags counts as measurements once there is a rule."""
    if not rules:
        return list(subtables)
    for rule in rules:
        if not any(_flag_columns(subtable, rule) for subtable in subtables):
            everything = names_of(column for subtable in subtables for column in subtable.columns)
            raise InputError(
                f"there is no column of flags {rule.column!r}, with at most {MOST_FLAGS} different ones; "
                f"choose from {everything}, by name or by position from 1"
            )
    return [
        replace(each, labels=[*each.labels, *_ruled(each, rules), *filter(holds_flags, each.columns)])
        for each in subtables
    ]


def apply_flags(
    subtable: Subtable,
    columns: list[Column],
    values: Array,
    rules: Sequence[FlagRule],
    diagnostics: list[Diagnostic],
) -> None:
    """Make the `values` of these `columns` missing where a rule rejects their flag."""
    for rule in rules:
        for flags in _flag_columns(subtable, rule):
            spelt, codes = _encode(flags)
            rejected = (np.isin(spelt, rule.flags) != rule.keep)[codes]
            for column in (each for each in _flagged_by(subtable, flags) if each in columns):
                own = values[:, columns.index(column)]
                present = ~np.isnan(own)
                if present.any() and rejected[present].all():
                    raise InputError(
                        f"the flags chosen leave no value of {quote(column.name)}; those in "
                        f"{quote(flags.name)} are {listing(sorted(set(spelt)))}"
                    )
                own[rejected] = np.nan
                finding = (
                    f"In {quote(column.name)}, values are missing ({np.count_nonzero(rejected & present):,}) "
                    f"where {quote(flags.name)} is {'not ' if rule.keep else ''}{_either(rule.flags)}."
                )
                diagnostics.append(Diagnostic.note("flags-applied", finding))


def doubt_flags(
    subtable: Subtable, heights: Mapping[Column, Array], rules: Sequence[FlagRule]
) -> Iterator[Diagnostic]:
    """A warning if flags mark the greatest `heights`, unless a rule lists the flags to keep."""
    heights = {column: values for column, values in heights.items() if not holds_flags(column)}
    keys = subtable.stations.columns if subtable.stations else []
    vouched = _ruled(subtable, [rule for rule in rules if rule.keep])
    unused = others(subtable.columns, [*heights, *subtable.time_columns, *keys, *vouched])
    marked: dict[Column, list[tuple[Column, str, str]]] = {}
    for flags in filter(_looks_like_flags, unused):
        for column in (each for each in _flagged_by(subtable, flags) if each in heights):
            if found := _flag_of_extremes(flags, heights[column]):
                marked.setdefault(column, []).append((flags, *found))
    for column, found_for in marked.items():
        marks = " and ".join(
            f"{_title(flags)} is {_either([flag])} for {share}" for flags, flag, share in found_for
        )
        flags, flag, _ = found_for[-1]
        name = flags.heading if re.fullmatch(r"[\w.-]+", flags.heading) else flags.position
        yield Diagnostic.warning(
            "flagged-extremes",
            f"The extremes of {quote(column.name)} carry flags, and were used all the same: {marks}.",
            "If that flag means that they are wrong, give {drop}. If they are sound, name the flags to use "
            "with {keep}.",
            drop=Spelling(f"drop={ {name: flag} }", f"--drop {shlex.quote(f'{name}={flag}')}"),
            keep=Spelling("keep", "--keep"),
        )


def _flag_columns(subtable: Subtable, rule: FlagRule) -> list[Column]:
    """In another file the same position may hold measurements, which the rule does not mean."""
    found = columns_called(others(subtable.columns, subtable.time_columns), rule.column)
    return [column for column in found if column.has_few_values(MOST_FLAGS)]


def _ruled(subtable: Subtable, rules: Sequence[FlagRule]) -> list[Column]:
    return [column for rule in rules for column in _flag_columns(subtable, rule)]


def _flagged_by(subtable: Subtable, flags: Column) -> list[Column]:
    """The columns that these flags are about: as the file or their name says, or as they stand, or all."""
    if flags in subtable.flagged:
        return subtable.flagged[flags]
    measured = [
        column
        for column in others(subtable.measured(len(subtable.columns)), [flags])
        if not (is_flag_name(column.heading) or column.has_few_values(_MOST_UNNAMED_FLAGS))
    ]
    named = [
        each
        for each in measured
        if each.heading and f" {words(each.heading)} " in f" {words(flags.heading)} "
    ]
    if named:
        longest = max(len(words(column.heading)) for column in named)
        return [column for column in named if len(words(column.heading)) == longest]
    following = dict(itertools.pairwise(subtable.columns))
    alternate = len(measured) > 1 and all(
        column in following and following[column] not in measured for column in measured
    )
    before = [column for column in measured if column.position < flags.position]
    return before[-1:] if alternate and before else others(subtable.columns, [flags])


def _looks_like_flags(column: Column) -> bool:
    name = column.heading or column.legend
    if column.has_few_values(1):
        return False
    if is_flag_name(name) or not name:
        return column.has_few_values(MOST_FLAGS)
    if not column.has_few_values(_MOST_UNNAMED_FLAGS):
        return False
    codes = column.encoded()[1]
    return bool(np.bincount(codes).max() >= _LEAST_USUAL * len(codes))


def _flag_of_extremes(flags: Column, heights: Array) -> tuple[str, str] | None:
    """The flag that most plainly goes with the greatest heights, and on how many of them it is."""
    spelt, codes = _encode(flags)
    known: Mask = ~np.isnan(heights)
    codes, heights = codes[known], heights[known]
    tops = _TOPS[len(heights) >= 4 * _TOPS]
    if not len(tops):
        return None
    greatest = np.argpartition(-heights, tops)[: tops[-1]]
    shares = np.bincount(codes, minlength=len(spelt)) / len(codes)
    counts = np.array([np.bincount(codes[greatest[:top]], minlength=len(spelt)) for top in tops])
    chances = bdtrc(counts - 1, tops[:, None], shares)
    chances[counts < tops[:, None] * np.maximum(_LEAST_SHARE, _LEAST_EXCESS * shares)] = 1
    top, flag = np.unravel_index(chances.argmin(), chances.shape)
    if chances[top, flag] >= _CHANCE:
        return None
    among = f"{counts[top, flag]} of the {tops[top]} most extreme values" if top else "the most extreme value"
    return spelt[flag], f"{among} but for {100 * shares[flag]:.2g}% of all"


def _encode(column: Column) -> tuple[list[str], np.ndarray]:
    """The distinct flags, and each row's place among them."""
    texts, codes = column.encoded()
    return [_spell_flag(text) for text in texts.to_pylist()], codes


def _spell_flag(flag: Any) -> str:
    """So that 1, "1", "01" and 1.0 are one flag, and a blank is the empty text."""
    text = "" if flag is None else spell_label(flag)
    if re.fullmatch(r"[-+]?\d+(\.0*)?", text):
        return str(int(text.partition(".")[0]))
    return "" if text == "nan" else text


def _either(flags: Sequence[str]) -> str:
    return " or ".join(quote(flag) if flag else "blank" for flag in flags)


def _title(column: Column) -> str:
    name = column.heading or column.legend
    return f"column {column.position} ({quote(name)})" if name else column.name
