"""Option grids, target_error, and the designs that ship as studies or as examples."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import sbevc.study
from sbevc.study.design.spec import BUILT_IN, read_spec
from sbevc.study.folder import editing
from tests.study.helpers import OWN, ROOT, SPEC, assert_same_rows, execute_inline, read_rows

PAPERS = ROOT / "docs/papers"
GRID = SPEC.replace('"pickands"', '"bernstein"') + "[options.bernstein]\ndegree = [4, 9]"


def test_a_list_of_options_is_the_tagged_methods(write):
    rows = read_rows(execute_inline(write("s.toml", GRID), "out"))
    assert sorted(set(rows["method"])) == ["bernstein@degree=4", "bernstein@degree=9", "cfg"]
    single = read_rows(execute_inline(write("one.toml", GRID.replace("[4, 9]", "9")), "single"))
    assert rows.query("method == 'bernstein@degree=9'")["ise"].tolist() == (
        single.query("method == 'bernstein'")["ise"].tolist()
    )
    calls = []
    execute_inline("s.toml", "out", redo=["bernstein"], progress=lambda *call: calls.append(call))
    assert calls[0] == (8, 24)
    assert read_spec("s.toml", methods=["bernstein@degree=9"]).methods == ["bernstein@degree=9"]
    with pytest.raises(ValueError, match="Did you mean 'bernstein@degree="):
        read_spec("s.toml", methods=["bernstein@degree=5"])


@pytest.mark.parametrize(("values", "message"), [("[]", "empty"), ("[4, 4]", "twice"), ("[4, -1]", "degree")])
def test_a_bad_list_is_refused(values, message, write):
    with pytest.raises(ValueError, match=message):
        read_spec(write("s.toml", GRID.replace("[4, 9]", values)))


def test_an_old_spec_still_passes_its_lists_whole(write):
    name = f"{OWN}:copula"
    text = f'{SPEC}[options."{name}"]\nknots = [1, 2]\nrule = ["a,b"]'
    with pytest.warns(UserWarning, match="format = 2"):
        assert read_spec(write("s.toml", text), methods=[name]).options[name]["knots"] == [1, 2]
    assert read_spec(write("s.toml", f"format = 1{text}"), methods=[name]).methods == [name]
    expanded = read_spec(write("s.toml", f"format = 2{text}"), methods=[name]).methods
    assert expanded == [f"{name}@knots={k}+rule=a;b" for k in (1, 2)]


def test_target_error_stops_each_scenario_at_its_first_precise_batch_however_it_is_run(write):
    spec = write("s.toml", "target_error = 0.1" + SPEC.replace("[1.5, 3]", "[1, 1.5, 3]"))
    rows, batches = read_rows(execute_inline(spec, "out")), [4, 6, 9, 14, 21, 32, 48, 72, 108, 162]
    for _, group in rows.groupby("scenario"):
        errors = group.pivot(index="replicate", columns="method", values="ise")
        precise = (size for size in batches if (errors[:size].sem() / errors[:size].mean()).max() / 2 <= 0.1)
        assert len(errors) == next(precise)
    assert rows.groupby("scenario").size().nunique() > 1

    for shard in sorted(Path("out/fits").iterdir())[1::2]:
        shard.unlink()
    assert_same_rows(read_rows(execute_inline(spec, "out")), rows)
    summary = sbevc.study.summarise("out")
    assert (summary["fits"] == summary["expected"]).all()


def test_target_error_says_when_it_gives_up(write):
    with pytest.warns(UserWarning, match="2 scenarios.*not reached target_error in 7 replicates"):
        execute_inline(write("s.toml", f"target_error = 0.001\nmax_replicates = 7e0{SPEC}"), "out")
    assert len(read_rows("out")) == 28


@pytest.mark.parametrize(
    ("study", "column"),
    [
        ("coverage", "level_100_u_covered"),
        ("power", "rejected"),
        ("blocks", "sup_error"),
        (PAPERS / "genest-segers.toml", "ise"),
        (PAPERS / "bucher-segers.toml", "ise"),
        (PAPERS / "marcon.toml", "pickands_everywhere"),
        (PAPERS / "kojadinovic-segers-yan.toml", "rejected"),
    ],
    ids=lambda value: Path(value).stem,
)
def test_a_design_runs(study, column, write):
    """The whole spec is read, and a table's families are run once each, at their smallest size."""
    files = [PAPERS / "classical.py"]
    read_spec(study, files)
    spec = tomllib.loads(BUILT_IN.get(study, study).read_text(encoding="utf-8"))
    for table in spec["scenarios"]:
        for key, values in table.items():
            if isinstance(values, list) and key != "family":
                table[key] = min(values) if key == "n" else values[-1]
    if study == "coverage":  # each row is a whole bootstrap
        spec |= {"margins": ["gev"], "level": 0.9, "scenarios": spec["scenarios"][:1]}
        for options in spec["options"].values():
            options["resamples"] = 20
    execute_inline(spec, "out", replicates=1, seed=1, with_files=files)
    rows = read_rows("out")
    assert set(rows["status"]) == {"ok"}
    assert rows.groupby("scenario")[column].count().min() > 0
    assert not (rows["ise"] > 0.1).any()


def test_pickands_estimator_has_its_known_variance(write):
    """It is n over a gamma variable with rate A(t), so its error is known at every n."""
    spec = PAPERS / "pickands-variance.toml"
    execute_inline(spec, "out", replicates=300, seed=1, with_files=[PAPERS / "classical.py"])
    for cell in sbevc.study.summarise("out").itertuples():
        exact = cell.pickands_true**2 * (cell.n + 2) / (cell.n - 1) / (cell.n - 2)
        assert np.abs((cell.pickands_mse - exact) / cell.pickands_mse_se)[10:100:10].max() < 4
        assert cell.variance == pytest.approx(np.trapezoid(exact, cell.t), abs=3 * cell.variance_se)


def test_a_grid_is_dropped_by_its_name(write):
    spec = write("s.toml", f"options.bernstein.degree = [3, 5]{SPEC}")
    editing.drop(execute_inline(spec, "out", methods=["cfg", "bernstein"], replicates=1), "bernstein")
    assert set(read_rows("out")["method"]) == {"cfg"}


@pytest.mark.parametrize(("method", "key"), [("mine:fit@a", "mine:fit@b"), ("mine:fit", "mien:fit")])
def test_options_that_miss_a_users_method_are_refused(method, key, write):
    spec = write("s.toml", f'options."{key}".width = 2{SPEC}')
    with pytest.raises(ValueError, match=f"Did you mean '{method}'"):
        read_spec(spec, [write("mine.py", "def fit(sample, width=1): ...")], methods=[method])


def test_a_tag_does_not_lose_its_methods_options_in_silence(write):
    with pytest.warns(UserWarning, match="bernstein@new runs without the options of bernstein"):
        read_spec(write("s.toml", f"options.bernstein.degree = 3{SPEC}"), methods=["bernstein@new"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPEC.replace("gumbel", "logistic"), "called 'gumbel'"),
        (f'metrics = ["bias"]{SPEC}', "every summary has"),
    ],
)
def test_a_natural_name_is_answered(text, message, write):
    with pytest.raises(ValueError, match=message):
        read_spec(write("s.toml", text))
