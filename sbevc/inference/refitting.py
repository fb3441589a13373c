"""Running a bootstrap's refits. Each depends on its own seed alone, so it may run anywhere, at any time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sbevc._arrays import Seed
from sbevc._errors import InputError
from sbevc.data.checks import Progress, check_count
from sbevc.data.diagnostic import Diagnostic, issue

Refitter = Callable[[int], Any]
"""Simulates one data set from a seed, and fits it. It and its result can be pickled."""
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""As `map`, but the results may come in any order."""

_MAPPER: ContextVar[Mapper] = ContextVar("mapper", default=map)


class _Attempt(NamedTuple):
    place: int
    outcome: Any
    failure: str | None


@contextmanager
def refitting_with(mapper: Mapper) -> Iterator[None]:
    """Run every bootstrap in this block through `mapper`, which may use other processes."""
    token = _MAPPER.set(mapper)
    try:
        yield
    finally:
        _MAPPER.reset(token)


def resample(
    refitter: Refitter, resamples: int, rng: Seed, progress: Progress | None
) -> tuple[list[Any], tuple[str, ...]]:
    """The results of `refitter`, and the messages of the calls that failed."""
    check_count("resamples", resamples, 20)
    seeds = np.random.default_rng(rng).integers(2**63, size=resamples).tolist()
    attempts: list[_Attempt] = []
    if progress:
        progress(0, resamples)
    for attempt in _MAPPER.get()(partial(_attempt, refitter), list(enumerate(seeds))):
        attempts.append(attempt)
        if progress:
            progress(len(attempts), resamples)
    attempts.sort(key=lambda attempt: attempt.place)
    failures = tuple(attempt.failure for attempt in attempts if attempt.failure)
    if len(failures) == resamples:
        raise InputError(f"every bootstrap fit failed, the first with {failures[0]}; try another method")
    issue(failed_refits(failures, resamples))
    return [attempt.outcome for attempt in attempts if not attempt.failure], failures


def failed_refits(failures: Sequence[str], resamples: int) -> list[Diagnostic]:
    if not failures:
        return []
    finding = (
        f"{len(failures)} of {resamples} bootstrap fits failed, the first with {failures[0]}. "
        "Intervals are widened to allow for them."
    )
    return [Diagnostic.warning("failed-refits", finding)]


def _attempt(refitter: Refitter, task: tuple[int, int]) -> _Attempt:
    place, seed = task
    try:
        return _Attempt(place, refitter(seed), None)
    except Exception as error:
        return _Attempt(place, None, f"{type(error).__name__}: {error}")
