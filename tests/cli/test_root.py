import errno
import io
import subprocess
import sys
import warnings

import click
import pytest
from click.testing import CliRunner

from sbevc import cli
from sbevc._errors import InputError
from sbevc.cli import progress


@click.command()
@click.pass_obj
def act(action):
    action()


@pytest.fixture
def invoke(monkeypatch):
    monkeypatch.setattr(cli.Root, "get_command", lambda *_: act)
    return lambda action: CliRunner().invoke(cli.root, ["act"], obj=action, catch_exceptions=False)


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (InputError("theta is too small"), 2, "theta is too small"),
        (FileNotFoundError(errno.ENOENT, "No such file", "a.csv"), 2, "a.csv: No such file"),
        (OSError(errno.ENOSPC, "No space left", "out"), 1, "out: No space left"),
        (MemoryError(), 1, "out of memory"),
    ],
)
def test_expected_failures_give_one_line_and_an_exit_code(invoke, error, code, message):
    def fail():
        raise error

    result = invoke(fail)
    assert (result.exit_code, result.stdout) == (code, "")
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"Error: {message}")


def test_a_bug_is_not_blamed_on_the_input_and_brings_what_its_report_needs():
    script = (
        "import sbevc.cli, sbevc.cli.sample as command; "
        "command.sample.callback = lambda **_: int('our own slip'); sbevc.cli.main()"
    )
    arguments = ["sample", "my model.json", "-n", "3"]
    result = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    for needed in ("Traceback", "our own slip", "sbevc sample 'my model.json' -n 3", "Python 3.", "click "):
        assert needed in result.stderr
    assert "a bug in sbevc" in result.stderr.splitlines()[-1]


def test_a_warning_is_one_line_on_standard_error(invoke):
    result = invoke(lambda: warnings.warn("many ties", stacklevel=1))
    assert (result.exit_code, result.stdout, result.stderr) == (0, "", "Warning: many ties\n")


def test_help_lists_every_command_and_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "sbevc", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(f"\n  {name} " in result.stdout for name in cli.COMMANDS)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "pandas", "pyarrow", "matplotlib", "numba", "pydantic"}


def test_plain_lines_estimate_the_time_left_from_this_run_alone_after_its_first_step(monkeypatch, capsys):
    clock = iter([0, 60, 80, 81])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.show_progress("fits") as report:
        for done in (40, 41, 60, 100):
            report(done, 100)
    assert capsys.readouterr().err.splitlines() == [
        "40/100 fits (40%)",
        "41/100 fits (41%), 01:00 elapsed",
        "60/100 fits (60%), 01:20 elapsed, 00:42 remaining",
        "100/100 fits (100%), 01:21 elapsed, 00:00 remaining",
    ]


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.show_progress("fits") as report:
        report(1, 4)
        report(4, 4)
    assert "\r100%|" in sys.stderr.getvalue()
