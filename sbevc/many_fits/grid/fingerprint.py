"""Noticing that a file or a Zarr store has changed, without reading all of a large one."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

# Input up to this size is read whole, so that a copy of it is recognised whatever its date.
MOST_READ_WHOLE = 64_000_000
_SAMPLES, _SAMPLE_BYTES = 64, 16_384


def fingerprint(paths: Sequence[Path]) -> str:
    """It survives a move or a new name. For large input, a copy must keep the time of modification."""
    digest = hashlib.sha256()
    for path in paths:
        files = sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]
        facts = [file.stat() for file in files]
        sizes = [fact.st_size for fact in facts]
        digest.update(json.dumps([[file.relative_to(path).as_posix() for file in files], sizes]).encode())
        if sum(sizes) <= MOST_READ_WHOLE:
            for file in files:
                digest.update(file.read_bytes())
            continue
        # The times show an edit, and the samples tell apart files that were written in the same second.
        digest.update(json.dumps([int(fact.st_mtime) for fact in facts]).encode())
        ends = np.cumsum(sizes)
        for byte in range(0, sum(sizes), sum(sizes) // _SAMPLES + 1):
            which = int(ends.searchsorted(byte, "right"))
            with files[which].open("rb") as opened:
                opened.seek(byte - int(ends[which]) + sizes[which])
                digest.update(opened.read(_SAMPLE_BYTES))
    return digest.hexdigest()
