"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import logging
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from time import monotonic

import click
from tqdm import tqdm

# Often enough to show that a run is alive, and seldom enough to keep its log short.
SECONDS_BETWEEN_LINES = 10


def say(text: str) -> None:
    """Print a line without tearing a bar."""
    with tqdm.external_write_mode(file=sys.stderr, nolock=True):
        click.echo(text, err=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@cache
def show_notices() -> None:
    """From now on, print what the package logs, such as that it is compiling."""
    logger = logging.getLogger("sbevc")
    logger.addHandler(_Notices())
    logger.setLevel(logging.INFO)


class Progress:
    """Call it as `progress(done, total)`. The first call says how much was done beforehand."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._started = self._printed = self._said = 0.0
        self._counts: tuple[int, int] | None = None
        # The first step includes starting up and compiling, so the pace is measured from its end.
        self._first: tuple[float, int] | None = None
        self._bar: tqdm | None = None

    def __call__(self, done: int, total: int) -> None:
        now, before = monotonic(), self._counts
        self._counts = done, total
        if before is None:
            self._started = self._said = now
        elif self._first is None and done > before[0]:
            self._first = now, done
        self._show(now, at_once=before is None or done == total)

    def status(self, text: str) -> None:
        """Say what the work is waiting for, if anything, and show that time is passing."""
        now = monotonic()
        self._show(now)
        if text and now - self._said >= SECONDS_BETWEEN_LINES:
            say(text)
            self._said = now

    def _show(self, now: float, at_once: bool = False) -> None:
        if self._counts is None:
            return
        (done, total), times = self._counts, ""
        if now > self._started:
            times = f", {tqdm.format_interval(now - self._started)} elapsed"
        if self._first and done > self._first[1]:
            remaining = (now - self._first[0]) * (total - done) / (done - self._first[1])
            times += f", {tqdm.format_interval(remaining)} remaining"
        if sys.stderr.isatty():
            if self._bar is None:
                layout = "{percentage:3.0f}%|{bar}| {n}/{total} {unit}{desc}"
                self._bar = tqdm(
                    total=total,
                    initial=done,
                    unit=self._unit,
                    bar_format=layout,
                    miniters=0,
                    dynamic_ncols=True,
                )
            self._bar.total = total  # a study may add replicates as it goes
            self._bar.set_description_str(times, refresh=False)
            self._bar.update(done - self._bar.n)
        elif at_once or now - self._printed >= SECONDS_BETWEEN_LINES:
            self._printed = now
            say(f"{done}/{total} {self._unit} ({100 * done // total if total else 100}%){times}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def show_progress(unit: str) -> Iterator[Progress]:
    with closing(Progress(unit)) as progress:
        yield progress
