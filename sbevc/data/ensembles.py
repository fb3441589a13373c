"""The members of an ensemble: runs of one climate model, which count as further years of one climate."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbevc._arrays import Array
from sbevc.data.names import is_member_name, spell_label, words

# Of the variance of the ranks. Records whose means differ by over one standard deviation pass this share.
_MOST_BETWEEN_MEMBERS = 0.25


class Members(NamedTuple):
    """The members' names, and for each observation the place of its member among them."""

    names: tuple[str, ...]
    codes: NDArray[np.intp]

    @classmethod
    def of(cls, labels: Any, codes: NDArray[Any]) -> "Members":
        """From distinct labels in any order. They are sorted, with r2 before r10, so that order is moot."""
        names = [spell_label(label) for label in labels]
        order = sorted(range(len(names)), key=lambda place: _natural_key(names[place]))
        return cls(tuple(names[place] for place in order), np.argsort(order)[codes])

    def take(self, chosen: NDArray[Any]) -> "Members":
        return Members(self.names, self.codes[chosen])

    def rows(self) -> list[NDArray[np.intp]]:
        """The positions of each member's observations."""
        ends = np.bincount(self.codes, minlength=len(self.names)).cumsum()
        return np.split(np.argsort(self.codes, kind="stable"), ends[:-1])

    def counted(self) -> NDArray[np.intp]:
        """Each observation's place within its member, from 1."""
        places = np.empty(len(self.codes), dtype=np.intp)
        for rows in self.rows():
            places[rows] = np.arange(1, len(rows) + 1)
        return places


def are_members(name: object, members: Members, values: Array) -> bool:
    """Whether labels under this name are those of members, rather than of stations.

    Members share a climate, which the columns of `values` must show. Gauges have numbers too, so under the
    bare name "number" the labels must also count from 0 or 1.
    """
    if not is_member_name(name) or (words(name) == "number" and members.names[0] not in ("0", "1")):
        return False
    return all(_share_a_climate(column, members.codes) for column in values.T)


def _share_a_climate(column: Array, codes: NDArray[np.intp]) -> bool:
    known = ~np.isnan(column)
    _, places, ties = np.unique(column[known], return_inverse=True, return_counts=True)
    ranks = (ties.cumsum() - ties / 2)[places] - len(places) / 2
    counts, sums = np.bincount(codes[known]), np.bincount(codes[known], ranks)
    by_chance = (np.count_nonzero(counts) - 1) / max(1, len(ranks) - 1)
    between = np.sum(sums**2 / counts.clip(1))
    return bool(between <= (_MOST_BETWEEN_MEMBERS + 3 * by_chance) * np.sum(ranks**2))


def _natural_key(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
