import re
import shlex
from pathlib import Path

import click
import pandas as pd
from click.testing import CliRunner

from sbevc.cli import root

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_the_tutorial_runs_and_its_intervals_hold_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(
        r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL
    ):
        if language == "python":
            exec(code, names)
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            result = CliRunner().invoke(root, arguments, catch_exceptions=False)
            assert (program, result.exit_code) == ("sbevc", 0), result.stderr
    assert names["fit"].n == 68
    assert names["tau_interval"][0] < names["truth"].kendall_tau() < names["tau_interval"][1]
    assert names["chance_interval"][0] < names["true_chance"] < names["chance_interval"][1]
    assert pd.read_csv("simulated.csv").shape == (10_000, 2)
    assert Path("fit.html").stat().st_size > 0
    assert Path("gauges.pdf").read_bytes().startswith(b"%PDF")


def options_under(command):
    options = {name for parameter in command.params for name in parameter.opts if name.startswith("-")}
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            options |= options_under(command.get_command(None, name))
    return options


def test_the_reference_has_every_option_and_no_other():
    documented = set(re.findall(r"`(--[a-z-]+|-n)\b", (DOCS / "command-line.md").read_text("utf-8")))
    assert documented == options_under(root) | {"--help"}
