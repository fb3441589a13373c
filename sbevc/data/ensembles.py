"""The members of an ensemble: runs of one climate model, which count as further years of one climate."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# "number" is ECMWF's name, and "variant_label" and "member_id" are CMIP's.
_MEMBER_NAME = re.compile(
    r"(ens(emble)?[ _.]?)?(members?|mem|mbr|ens(emble)?|reali[sz]ations?|runs?|sim(ulation)?|replicate|trace)"
    r"([ _.]?(id|no|nr|num(ber)?|index|name|label))?|(perturbation[ _]?)?number|variant[ _]?label|ripf?",
    re.IGNORECASE,
)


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


def is_member_name(name: object) -> bool:
    return bool(_MEMBER_NAME.fullmatch(str(name).strip()))


def spell_label(label: Any) -> str:
    """The name of a member, station or flag as text, whether a file holds it as bytes or as a number."""
    if isinstance(label, bytes):
        return label.decode(errors="replace").strip("\0 ")
    if isinstance(label, float | np.floating):
        return str(label).removesuffix(".0")
    return str(label).strip()


def _natural_key(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]
