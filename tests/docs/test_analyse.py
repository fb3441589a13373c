"""The examples that analyse a study in docs/studies.md run, and their three queries agree."""

import contextlib
import re
import shlex
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from sbevc.cli import root
from tests.copulas.examples import integrated_squared_error
from tests.execution.test_spark import SUBMIT_ENVIRONMENT, needs_spark
from tests.study.helpers import ROOT, finish, inline_engine, start, undrawn_figures

PAGE = (ROOT / "docs/studies.md").read_text("utf-8")
TEXT = PAGE.partition("## Design your own")[0] + PAGE.partition("## Analyse results")[2]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The working folder and the names defined, after every example but the last, which is Spark's."""
    folder, names = tmp_path_factory.mktemp("analyse"), {}
    with contextlib.chdir(folder), inline_engine(), undrawn_figures():
        for _, *arguments in (shlex.split(line, comments=True) for line in blocks("sh")[0].splitlines()):
            result = CliRunner().invoke(root, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.stderr
        for code in blocks("python")[:-1]:
            exec(code, names)
    return folder, names


def test_the_examples_agree_with_each_other(session):
    folder, names = session
    assert len(names["from_pandas"]) == 6
    pd.testing.assert_frame_equal(names["from_pandas"], names["from_duckdb"], check_dtype=False)
    again = names["again"]
    assert integrated_squared_error(again.truth, again.fit) == pytest.approx(names["worst"]["ise"])
    assert list(names["summary"]["rmise"]) == list(
        pd.read_parquet(folder / "results/summary.parquet")["rmise"]
    )
    for path in re.findall(r"{(results/.*?)}", "".join(blocks("latex"))):
        assert (folder / path).is_file()
    written = {path.stem for path in folder.glob("results/[tf]*s/*.[cp]??")}
    assert len(written) > 10
    reference = (ROOT / "docs/formats.md").read_text("utf-8")
    assert [name for name in written if f"`{name}`" not in reference] == []


@needs_spark
@pytest.mark.integration
def test_spark_agrees_with_pandas(session):
    folder, names = session
    code = blocks("python")[-1] + "print(*(row.rmise for row in from_spark))"
    process = finish(start("-c", code, program=[sys.executable], cwd=folder, **SUBMIT_ENVIRONMENT))
    assert process.returncode == 0, process.stderr
    values = [float(word) for word in process.stdout.splitlines()[-1].split()]
    assert values == pytest.approx(list(names["from_pandas"]["rmise"]))
