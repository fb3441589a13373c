"""Whether the code that a run or another folder brings is the code that made a folder's rows."""

from sbevc.study.design.own_code import Fingerprint

USED = "what it uses"
"""The part of a metric's fingerprint that stays the same when only other code in its files changes."""
WHOLE = ", whole"
"""Follows the name of a metric's own file, whose plain name stands for the digest that format 2 had."""


def changed_parts(old: Fingerprint, new: Fingerprint, partial: bool = False) -> str:
    """The files or globals that differ, as a list in words. If `partial`, either may lack some files."""
    if USED in old and old[USED] == new.get(USED):
        return ""
    parts = old.keys() & new.keys() if partial else old.keys() | new.keys()
    changed = {part.removesuffix(WHOLE) for part in parts - {USED} if old.get(part) != new.get(part)}
    return ", ".join(sorted(changed))


def continued(old: Fingerprint, new: Fingerprint) -> Fingerprint:
    """What to record of unchanged code. Stored rows are stamped with `old`, so it can only gain parts."""
    return old if USED in old else new | old
