"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from time import monotonic

import click
from tqdm import tqdm

SECONDS_BETWEEN_LINES = 10


class _Bar:
    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.bar: tqdm | None = None

    def __call__(self, done: int, total: int) -> None:
        if self.bar is None:
            self.bar = tqdm(total=total, initial=done, unit=f" {self.unit}", smoothing=0, dynamic_ncols=True)
        self.bar.update(done - self.bar.n)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


class _Lines:
    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.done_at_start: int | None = None
        self.started = self.printed = 0.0

    def __call__(self, done: int, total: int) -> None:
        now = monotonic()
        if self.done_at_start is None:
            self.done_at_start, self.started = done, now
        elif done < total and now - self.printed < SECONDS_BETWEEN_LINES:
            return
        self.printed = now
        line = f"{done}/{total} {self.unit} ({100 * done // total if total else 100}%)"
        if done > self.done_at_start:
            elapsed = now - self.started
            remaining = elapsed * (total - done) / (done - self.done_at_start)
            line += f", {tqdm.format_interval(elapsed)} elapsed, {tqdm.format_interval(remaining)} remaining"
        click.echo(line, err=True)


@contextmanager
def show_progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Give a `progress(done, total)` callback. Its first call says how much was done beforehand."""
    if sys.stderr.isatty():
        with closing(_Bar(unit)) as bar:
            yield bar
    else:
        yield _Lines(unit)
