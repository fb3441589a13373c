"""Results on standard output: text for people, JSON for programs."""

import json
import math
from collections.abc import Collection, Sequence

import click


def json_text(result: object) -> str:
    """Strict JSON, which has null for what is undefined or infinite."""
    return json.dumps(_finite(result), indent=2, allow_nan=False)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def paragraph(*sentences: str) -> str:
    return click.wrap_text(" ".join(sentences), width=100)


def text_table(
    header: Sequence[str], rows: Sequence[Sequence[object]], caption: str = "", *, left: Collection[str] = ()
) -> str:
    """Aligned columns: the first and those named in `left` to the left, the rest to the right."""
    from sbevc.report.html import number

    columns = []
    for index, name in enumerate(header):
        cells = [name, *(number(row[index]) for row in rows)]
        pad, width = str.ljust if index == 0 or name in left else str.rjust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    return "\n".join([paragraph(caption), *lines] if caption else lines)
