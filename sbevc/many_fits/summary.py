"""What is counted over many fitted pairs: statuses, messages, strength and discoveries."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbevc.execution.work import FAILED, STATUSES
from sbevc.many_fits.folder import FitsManifest

FALSE_DISCOVERY_RATE = 0.05
# Bounds the memory that messages take, if nearly every pair has its own.
_MOST_KINDS = 200
_MOST_HEADLINES = 3
# So many characters tell kinds of message apart. More would split a kind by the details at its end.
_OPENING = 32
_PARTICULARS = re.compile(r"""(?<!\w)('[^']*'|"[^"]*")|[-+]?\d[\d.,]*""")


@dataclass
class Messages:
    """How many rows had each kind of message, with an example."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, text: str, codes: str | None, rows: int) -> None:
        """`text` has a message on each line, and `codes` has a word for each line.

        Errors have no codes, nor do the warnings of format 1. They are of one kind if they open alike, but
        for names and numbers.
        """
        lines = [re.sub(r"^(DataWarning|InputError|ValueError): ", "", line) for line in text.splitlines()]
        kinds = codes.split() if codes else [_PARTICULARS.sub("", line)[:_OPENING] for line in lines]
        # A warning counts by its code even if its line was lost when a long text was cut short.
        for kind, line in dict(zip_longest(kinds, lines[: len(kinds)], fillvalue="")).items():
            if kind in self.examples or len(self.examples) < _MOST_KINDS:
                self.examples[kind] = self.examples.get(kind) or line
                self.counts[kind] += rows

    def commonest(self, most: int) -> list[tuple[int, str]]:
        return [(count, self.examples[kind] or kind) for kind, count in self.counts.most_common(most)]


@dataclass(frozen=True)
class Outcomes:
    """How the rows of a folder turned out."""

    statuses: Counter[str] = field(default_factory=Counter)
    errors: Messages = field(default_factory=Messages)
    warnings: Messages = field(default_factory=Messages)

    def add(self, rows: pa.Table) -> None:
        for each in pc.value_counts(rows["status"]).to_pylist():
            self.statuses[each["values"]] += each["counts"]
        for each in pc.value_counts(rows["error"].drop_null()).to_pylist():
            self.errors.add(each["values"], None, each["counts"])
        warned = rows.select(["warnings", "warning_codes"]).filter(rows["warnings"].is_valid())
        for (text, codes), count in Counter(zip(*warned.to_pydict().values(), strict=True)).items():
            self.warnings.add(text, codes, count)

    def headlines(self, rows: str) -> list[str]:
        """Why most of the `rows`, such as "pairs", failed, if they did; and any warning that most share."""
        tried, failed = sum(self.statuses[status] for status in STATUSES), self.statuses[FAILED]
        found = []
        if 2 * failed > tried:
            example = self.errors.commonest(1)[0][1].rstrip(".")
            found.append(
                f"{'All' if failed == tried else 'Most'} of the {rows} failed ({failed:,} of {tried:,}). "
                f"Here is the commonest reason, as one of them gives it: {example}."
            )
        return found + [
            f"{count:,} of the {tried:,} {rows} share a warning. For one of them it reads: {example}"
            for count, example in self.warnings.commonest(_MOST_HEADLINES)
            if 2 * count > tried
        ]


def strength_of(manifest: FitsManifest, columns: Mapping[str, Any]) -> Any:
    """Each pair's extremal coefficient.

    With peaks over a threshold u its limit is uncertain, so this is log C(u, u) / log u instead.
    """
    u = manifest.options.get("threshold")
    if not isinstance(u, float):
        return columns["extremal_coefficient"]
    return np.log(np.maximum(2 * u - 1 + (1 - u) * columns["chi"], 1e-6)) / float(np.log(u))


def discovery_cutoff(p_values: Any) -> float:
    """The p-values up to this stand out from chance, by the rule of Benjamini and Hochberg; -1 if none do."""
    small = np.sort(p_values[p_values <= FALSE_DISCOVERY_RATE])
    allowed = FALSE_DISCOVERY_RATE * np.arange(1, len(small) + 1) / max(len(p_values), 1)
    return float(small[small <= allowed].max(initial=-1))
