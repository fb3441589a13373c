"""However a study is cut into parts, merging them gives the rows of one whole run."""

import numpy as np
import pytest

import sbevc.study
from tests.study.helpers import SPEC, assert_same_rows, command, inline_engine, run_inline, write_spec

SCENARIOS = """
[[scenarios]]
family = "gumbel"
theta = {thetas}
n = 20
"""


def run_parts(spec, home, count, parts, *options):
    for part in parts:
        with inline_engine():
            result = command("run", spec, "--out", home / str(part), "--part", f"{part}/{count}", *options)
        assert result.exit_code == 0, result.stderr
    return [home / str(part) for part in parts]


@pytest.mark.filterwarnings("ignore:.*target_error")
@pytest.mark.parametrize("seed", range(4))
def test_the_parts_make_the_whole_and_share_no_row(seed, tmp_path):
    rng = np.random.default_rng(seed)
    count, replicates = rng.integers(2, 5), rng.integers(2, 6)
    settings = f'seed = {seed}\nreplicates = {replicates}\nmethods = ["cfg", "independence-test"]\n'
    settings += (
        "target_error = 0.25\nmax_replicates = 8\n" if seed % 2 else 'margins = ["uniform", "ranks"]\n'
    )
    thetas = rng.permutation([1.5, 2, 4])[: rng.integers(2, 4)].tolist()
    spec = write_spec(tmp_path, settings + SCENARIOS.format(thetas=thetas))
    whole = sbevc.study.load(run_inline(spec, tmp_path / "whole"))

    parts = [
        run_inline(spec, tmp_path / str(k), part=(k + 1, int(count))) for k in rng.permutation(count).tolist()
    ]
    sizes = [len(sbevc.study.load(part)) for part in parts]
    assert sum(sizes) == len(whole)
    if not seed % 2:
        assert max(sizes) - min(sizes) <= 4  # the rows of one sample
    merged = command("merge", *parts, "--out", tmp_path / "merged")
    assert f"complete, {len(whole)} of {len(whole)} fits" in merged.stdout
    assert "missing" not in merged.stdout
    assert_same_rows(sbevc.study.load(tmp_path / "merged"), whole)


def test_merge_names_the_parts_that_are_absent_or_unfinished(spec, out, tmp_path):
    first, second, third = (run_inline(spec, tmp_path / str(k), part=(k, 5)) for k in (1, 3, 4))
    next((third / "fits").iterdir()).unlink()
    merged = command("merge", first, tmp_path / "2", second, third, "--out", out)
    assert "partial" in merged.stdout
    assert "Of the 5 parts, these are missing here or unfinished: 2,4-5." in merged.stdout
    command("report", out)
    assert "unfinished: 2,4-5." in (out / "report.html").read_text()

    merged = command("merge", *run_parts(spec, tmp_path, 5, [2, 4, 5]), "--out", out)
    assert "complete, 16 of 16" in merged.stdout
    assert_same_rows(sbevc.study.load(out), sbevc.study.load(run_inline(spec, tmp_path / "whole")))


def test_a_part_extends_and_redoes_only_its_own_rows(spec, tmp_path):
    for k in (1, 2, 3):
        run_inline(spec, tmp_path / str(k), part=(k, 3), methods=["cfg"], replicates=2)
        run_inline(spec, tmp_path / str(k), part=(k, 3), redo=["cfg"])
    assert sum(len(sbevc.study.load(tmp_path / str(k))) for k in (1, 2, 3)) == 16


def test_parts_with_no_rows_succeed_and_merge(out, tmp_path):
    spec = write_spec(tmp_path, SPEC.replace("replicates = 4", "replicates = 1"))
    assert (
        "complete, 4 of 4" in command("merge", *run_parts(spec, tmp_path, 3, [3, 2, 1]), "--out", out).stdout
    )


def test_only_a_part_may_be_absent(spec, out, tmp_path):
    result = command("merge", run_inline(spec, tmp_path / "whole"), tmp_path / "misspelt", "--out", out)
    assert (result.exit_code, "holds no study" in result.stderr) == (2, True)


@pytest.mark.parametrize("part", ["0/3", "4/3", "3", "1/0", "-1/2", "1.5/2", "/2", "1/99999999999999999999"])
def test_an_impossible_part_is_refused(part, spec, out):
    result = command("run", spec, "--out", out, f"--part={part}")
    assert (result.exit_code, out.exists()) == (2, False)
    assert "K from 1 to N" in result.stderr
