"""Missing values that were written as numbers."""

import re
from collections.abc import Iterator

import numpy as np

from sbevc._arrays import Array
from sbevc.data.diagnostic import Diagnostic, Spelling
from sbevc.data.series import Series

_CUSTOMARY_CODE = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-1|-?(7{3,}|8{3,}|3276[78]|[\d.]+e\+[23]\d)|65535")
_MOST_CODES = 20  # distinct values at each end that are suspected; the rest give the usual range
_RUN_CHANCE = 1e-4  # of so many zeros in a row by chance; a larger one would accuse true dry spells
# A value stands apart from rounded data if it is further from them than so many of their smallest steps.
_STEPS_APART = 2.5


def missing_value_codes(series: Series) -> Iterator[Diagnostic]:
    """A warning for each value that is repeated or customary, as -999 is, and far from the rest.

    Far means further than the whole range of the rest or, for a customary code, on the other side of zero.
    """
    for name, values in zip(series.columns, series.values.T, strict=True):
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        for place in sorted({*_distant(levels, counts), *_lone_negatives(levels)}):
            spelt = _spelt(levels[place])
            yield Diagnostic.warning(
                "missing-value-code",
                f"Column {name!r} holds {spelt} in {counts[place]} of its observations, which looks like a "
                "missing-value code but was fitted as data.",
                "If it is one, {mark}.",
                mark=Spelling("replace it with NaN", f"give --missing {spelt}, or empty those cells"),
            )


def zero_filled_gaps(series: Series) -> Iterator[Diagnostic]:
    """A warning for zeros that lie apart from the other values, or come one after another in time."""
    for name, column in zip(series.columns, series.values[series.chronological].T, strict=True):
        values = column[~np.isnan(column)]
        zero = values == 0
        if not zero.any():
            continue
        edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
        run = int(np.max(edges[1::2] - edges[::2]))
        if _lie_apart(values[~zero], int(zero.sum())):
            sign = "far from its other values"
        elif run > 2 and _chance_of_run(run, int(zero.sum()), len(values)) < _RUN_CHANCE:
            sign = f"{run} of them in a run"
        else:
            continue
        yield Diagnostic.warning(
            "zero-filled-gaps",
            f"Column {name!r} holds zeros in {zero.sum()} of its observations, {sign}, and they were "
            "fitted as data.",
            "If they fill gaps in the record, {mark}.",
            mark=Spelling("replace them with NaN", "give --missing 0, or empty those cells"),
        )


def _spelt(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _is_customary(value: float) -> bool:
    return bool(_CUSTOMARY_CODE.fullmatch(_spelt(value)))


def _distant(levels: Array, counts: np.ndarray) -> list[int]:
    """Work outwards from the middle values, accepting those that are no codes, so one cannot hide another."""
    outer = min(_MOST_CODES, (len(levels) + 1) // 4)
    if len(levels) - 2 * outer < 3:
        return []
    low, high = levels[outer], levels[-1 - outer]
    if np.diff(levels).max() <= high - low:  # as in most data
        return []
    left, right, suspects = outer - 1, len(levels) - outer, []
    while left >= 0 or right < len(levels):
        below = low - levels[left] if left >= 0 else np.inf
        above = levels[right] - high if right < len(levels) else np.inf
        place, left, right = (left, left - 1, right) if below <= above else (right, left, right + 1)
        value, gap = levels[place], min(below, above)
        if gap <= high - low or (counts[place] == 1 and not _is_customary(value)):
            low, high = min(low, value), max(high, value)
        elif value != 0:  # Zeros have a warning of their own.
            suspects.append(place)
    # A tie in a heavy tail has true values beyond it, and one between zero and the rest is a detection limit.
    return [
        place for place in suspects if _is_customary(levels[place]) or not min(low, 0) < levels[place] < high
    ]


def _lone_negatives(levels: Array) -> list[int]:
    """A long tail can hide a code, but not codes that are the only negative values."""
    count = int(np.searchsorted(levels, 0))
    rest = levels[count:]
    if not 0 < count <= 3 or len(rest) < 2 or not all(map(_is_customary, levels[:count])):
        return []
    apart = rest[0] + 1 > max(np.ptp(rest) / 10, _STEPS_APART * np.diff(rest).min())
    return [place for place in range(count) if levels[place] < -1 or apart]


def _lie_apart(others: Array, zeros: int) -> bool:
    """Real zeros, such as dry years, have small values beside them."""
    if len(others) < 5 or others.min() < 0 < others.max():
        return False
    sizes = np.abs(others)
    nearest, steps = sizes.min(), np.diff(np.unique(sizes))
    if not len(steps) or nearest <= _STEPS_APART * steps.min():
        return False
    return bool(nearest > (np.median(sizes) - nearest) * (0.5 if zeros > 1 else 1))


def _chance_of_run(run: int, zeros: int, n: int) -> float:
    """A bound on the chance of so long a run, were the zeros scattered at random."""
    steps = np.arange(run)
    return float((n - zeros + 1) * np.exp(np.log((zeros - steps) / (n - steps)).sum()))
