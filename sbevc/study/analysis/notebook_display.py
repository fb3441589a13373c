"""How a study looks in Jupyter: a progress bar while it runs, and the main columns of its summary."""

import html
import sys
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from sbevc.study.analysis.performance import with_error

if TYPE_CHECKING:
    import pandas as pd

# Jupyter would otherwise typeset whatever stands between two dollar signs in a user's text.
_BLOCK = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'
_SECONDS_BETWEEN_UPDATES = 0.5
_MOST_ROWS, _MOST_COLUMNS = 60, 16


class ProgressBar:
    """Call it as `progress(done, total)`. Outside a notebook it shows nothing, and it needs no widgets."""

    def __init__(self) -> None:
        ipython = sys.modules.get("IPython")
        self._in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
        self._counts: tuple[int, int] | None = None
        self._waiting_for = ""
        self._started = self._shown = time.monotonic()
        self._output: Any = None

    def __call__(self, done: int, total: int) -> None:
        is_first, self._counts = self._counts is None, (done, total)
        if done == total:
            self._waiting_for = ""
        self._show(at_once=is_first or done == total)

    def status(self, text: str) -> None:
        self._waiting_for = text
        self._show(at_once=False)

    def _show(self, at_once: bool) -> None:
        now = time.monotonic()
        is_due = at_once or now - self._shown >= _SECONDS_BETWEEN_UPDATES
        if not (self._in_notebook and self._counts and is_due):
            return
        (done, total), self._shown = self._counts, now
        text = f"{done:,} of {total:,} fits, {now - self._started:.0f} s. {self._waiting_for}".strip()
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        content = {"text/plain": text, "text/html": _BLOCK.format(bar)}
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)


def displayed(summary: "pd.DataFrame", labels: Mapping[str, str], outcomes: Sequence[str]) -> "pd.DataFrame":
    """The summary stays a plain DataFrame, so a selection from it is displayed as usual."""
    show = partial(_summary_html, summary, list(summary.columns), labels, outcomes)
    object.__setattr__(summary, "_repr_html_", show)
    return summary


def _summary_html(
    summary: "pd.DataFrame", columns: list[str], labels: Mapping[str, str], outcomes: Sequence[str]
) -> str | None:
    if list(summary.columns) != columns:  # the user has changed it, and will want to see how
        return type(summary)._repr_html_(summary)
    table = summary[["scenario", "method", "margins", "fits", "failed"]].assign(
        method=[labels.get(name, name) for name in summary["method"]]
    )
    for name in ["rmise", "rmise_ratio", "tvd_mean", *(f"{name}_mean" for name in outcomes)]:
        if summary[name].notna().any():
            table[name] = list(map(with_error, summary[name], summary[f"{name}_se"]))
    notes = ["Monte Carlo standard errors stand in brackets."]
    if len(baselines := summary["baseline"].dropna()):
        notes.append(f"Ratios are to {labels.get(baselines.iloc[0], baselines.iloc[0])}.")
    if summary["failed"].any():
        notes.append("Failed fits are left out of every error measure.")
    if (done := summary["fits"].sum()) < (expected := summary["expected"].sum()):
        notes.append(f"The study is partial: {done:,} of {expected:,} fits are done.")
    notes.append(f"The DataFrame has {len(summary):,} rows and {len(columns)} columns.")
    cells = table.to_html(index=False, border=0, max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS)
    return _BLOCK.format(f"{cells}<p>{html.escape(' '.join(notes))}</p>")
