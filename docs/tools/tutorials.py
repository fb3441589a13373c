"""Runs a tutorial's blocks in order, and puts what they print into the page.

- A `python` or `sh` block runs. A shell block holds `sbevc` commands, one a line.
- A block after `<!-- file: NAME -->` is saved as that file instead.
- A `text` block is replaced by the output of the last block that ran. After `<!-- from: A | to: B -->` it
  keeps the lines from the one that starts with A, and stops before any that starts with B.
"""

import contextlib
import io
import re
import shlex
import sys
from pathlib import Path
from typing import Any
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
from click.testing import CliRunner
from matplotlib.figure import Figure

from sbevc.cli import root

TUTORIALS = ("tutorial.md", "study-tutorial.md")
BLOCK = re.compile(
    r"(?P<opening>(?:<!-- (?:file: (?P<file>\S+)"
    r"|from: (?P<start>[^\n|]+)(?: \| to: (?P<stop>[^\n]+))?) -->\n)?"
    r"```(?P<language>\w+)\n)(?P<code>.*?)```",
    re.DOTALL,
)
SAVE = Figure.savefig
# The results are the same for any number, and each worker costs seconds to start.
ONE_WORKER = {"fit": {"workers": 1}, "study": {"run": {"workers": 1}}}


def run(page: str, folder: Path) -> tuple[str, dict[str, Any]]:
    """The page with fresh outputs, and the names that it defined. Its files go to `folder`."""
    names: dict[str, Any] = {}
    printed = ""

    def visit(block: re.Match[str]) -> str:
        nonlocal printed
        if block["file"]:
            Path(block["file"]).write_text(block["code"], encoding="utf-8")
        elif block["language"] == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(block["code"], names)
            printed = output.getvalue()
        elif block["language"] == "sh":
            printed = "".join(map(_command, block["code"].splitlines()))
        elif block["language"] == "text":
            return f"{block['opening']}{_excerpt(printed, block['start'], block['stop'])}\n```"
        return block[0]

    try:
        # A reader's interpreter has the working folder on its path.
        with (
            contextlib.chdir(folder),
            mock.patch("sys.path", [str(folder), *sys.path]),
            mock.patch.object(Figure, "savefig", _save_with_numbers),
        ):
            plt.switch_backend("agg")
            return BLOCK.sub(visit, page), names
    finally:
        plt.close("all")
        for module in folder.glob("*.py"):
            sys.modules.pop(module.stem, None)


def _save_with_numbers(figure: Figure, path: Any, **options: Any) -> None:
    """Pixels vary with fonts and with matplotlib's release, so a figure also says in words what it shows."""
    if options:  # a report's own figure
        SAVE(figure, path, **options)
        return
    words = []
    for axis in figure.axes:
        centres = [
            np.nanmean(np.array(line.get_xydata()), 0) for line in axis.lines if np.size(line.get_xdata())
        ]
        numbers = np.concatenate([axis.dataLim.extents, *centres])
        words += [axis.get_title(), axis.get_xlabel(), axis.get_ylabel(), *(f"{x:.4f}" for x in numbers)]
    SAVE(figure, path, metadata={"Comment": " ".join(words)})


def _command(line: str) -> str:
    program, *arguments = shlex.split(line, comments=True)
    result = CliRunner().invoke(root, arguments, catch_exceptions=False, default_map=ONE_WORKER)
    if program != "sbevc" or result.exit_code:
        raise ValueError(f"`{line}` failed: {result.stderr}")
    return result.stdout


def _excerpt(printed: str, start: str | None, stop: str | None) -> str:
    if start:
        end = f"^{re.escape(stop)}" if stop else r"\Z"
        found = re.search(rf"^{re.escape(start)}.*?(?={end})", printed, re.DOTALL | re.MULTILINE)
        if not found:
            raise ValueError(f"no lines run from {start!r} to {stop!r} in:\n{printed}")
        printed = found[0]
    return "\n".join(line.rstrip() for line in printed.rstrip().splitlines())
