import sys

import numpy as np
import pytest

import sbevc.study
from tests.copulas.examples import integrated_squared_error
from tests.study import own_estimators
from tests.study.helpers import (
    OWN,
    SPEC,
    assert_same_rows,
    command,
    execute_inline,
    inline_engine,
    read_rows,
    run_inline,
)


def rows_of(name, spec, out):
    return read_rows(run_inline(spec, out / name, methods=[f"{OWN}:{name}"]))


@pytest.mark.parametrize("name", ["function", "scalar_function", "unconverged"])
def test_every_kind_of_result_scores_like_the_copula(name, spec, out):
    rows, expected = rows_of(name, spec, out), rows_of("copula", spec, out)
    np.testing.assert_allclose(rows["ise"], expected["ise"], rtol=1e-10)
    assert set(rows["status"]) == {"not_converged" if name == "unconverged" else "ok"}


def test_a_constant_function_is_broadcast(spec, out):
    np.testing.assert_array_equal(np.stack(rows_of("constant", spec, out)["pickands"]), np.ones((8, 101)))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("exits", "SystemExit: 3"),
        ("not_finite", "ValueError: the estimate's pickands is not finite"),
        ("forgets_to_return", "TypeError: the estimator returned NoneType, not a copula or a function A(t)"),
    ],
)
def test_a_bad_fit_becomes_a_failed_row(name, message, spec, out):
    rows = rows_of(name, spec, out)
    assert rows[["status", "error"]].to_numpy().tolist() == [["failed", message]] * 8
    assert rows[["ise", "tvd", "pickands"]].isna().all(axis=None)


def test_a_randomised_estimator_repeats_and_spares_the_global_state(spec, out):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = rows_of("randomised", spec, out / "first")
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert_same_rows(first, rows_of("randomised", spec, out / "second"))
    assert first["ise"].nunique() == 8


def test_replay_gives_a_rows_sample_and_fit(spec, out):
    run_inline(spec, out, margins=["uniform", "ranks"])
    for row in sbevc.study.load(out).iloc[[0, 13, -1]].itertuples():
        replay = sbevc.study.replay(out, row)
        np.testing.assert_array_equal(replay.fit.pickands(np.arange(101) / 100), row.pickands)
        assert replay.truth.gini() == row.gini
        assert replay.sample.shape == (40, 2)
        assert (replay.sample.max() == 40 / 41) == (row.margins == "ranks")


def test_replay_gives_the_sample_and_exception_of_a_failed_row(spec, out):
    rows = rows_of("sometimes_raises", spec, out)
    row = rows[rows["status"] == "failed"].iloc[0]
    replay = sbevc.study.replay(out / "sometimes_raises", row, estimator=own_estimators.sometimes_raises)
    assert replay.sample[0, 0] < 0.5
    assert replay.fit is None
    assert row["error"] == f"RuntimeError: {replay.error}"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicate": 4}, "from 0 to 3"),
        ({"method": "cobs"}, "unknown method"),
        ({"scenario": 0}, "unknown scenario"),
    ],
)
def test_replay_names_a_row_that_is_not_in_the_study(change, message, spec, out):
    row = dict(read_rows(run_inline(spec, out)).iloc[0])
    with pytest.raises(ValueError, match=message):
        sbevc.study.replay(out, row | change)


def test_neither_a_spec_nor_a_folder_imports_code(spec, out, tmp_path, monkeypatch):
    (tmp_path / "tripwire.py").write_text("def fit(sample, a=0):\n    return lambda t: 1.0")
    monkeypatch.syspath_prepend(tmp_path)
    run_inline(spec, out, methods=["tripwire:fit"])

    spec.write_text(SPEC + '[options."tripwire:fit"]\na = 1')
    run_inline(spec, out)
    assert "tripwire:fit" in command("status", out).stdout
    assert "tripwire:fit" in set(sbevc.study.summarise(out)["method"])
    with pytest.raises(ValueError, match="pass it as estimator="):
        sbevc.study.replay(out, sbevc.study.load(out).iloc[0])
    spec.write_text(SPEC.replace('"cfg"', '"tripwire:fit"'))
    with pytest.raises(ValueError, match="--methods tripwire:fit,pickands"):
        sbevc.study.run(spec, out)
    assert "tripwire" not in sys.modules


def test_each_row_keeps_its_own_warnings(spec, out):
    rows = rows_of("warns", spec, out)
    assert set(rows["warnings"].dropna()) == {"RuntimeWarning: early\nUserWarning: late"}
    warned = rows["warnings"].notna()
    assert 0 < warned.sum() < 8
    assert warned.tolist() == [(curve == 1).all() for curve in rows["pickands"]]
    assert sbevc.study.summarise(out / "warns")["warned"].sum() == warned.sum()


def test_a_lazy_estimate_is_seeded_and_timed(spec, out):
    rows = rows_of("lazy", spec, out)
    assert rows["ise"].nunique() == 8
    assert (rows["seconds"] >= 0.005).all()
    row = rows.iloc[3]
    again = sbevc.study.replay(out / "lazy", row, estimator=own_estimators.lazy)
    np.testing.assert_array_equal(again.fit.pickands(np.arange(101) / 100), row["pickands"])
    assert integrated_squared_error(again.truth, again.fit) == row["ise"]


def test_estimates_that_are_not_pickands_functions_are_counted(spec, out):
    invalid = {"concave": 8, "fingerprint": 8, "constant": 0, "function": 0, "exits": 0}
    run_inline(spec, out, methods=[*(f"{OWN}:{name}" for name in invalid), "cfg", "cobs", "sbevc"])
    counts = sbevc.study.summarise(out).groupby("method", sort=False)["invalid"].sum()
    assert counts.tolist() == [*invalid.values(), 0, 0, 0]


def test_a_method_that_never_succeeds_shows_its_error_and_exits_1(spec, out):
    method = f"{OWN}:lacks_an_import"
    for attempt in range(2):
        with inline_engine():
            result = command("run", spec, "--out", out, "--methods", f"cfg,{method}")
        assert result.exit_code == 1
        assert f"--redo {method}" in result.stderr
        assert max(map(len, result.stdout.splitlines())) <= 100
        if attempt == 0:
            assert result.stderr.index("not_installed_anywhere") < result.stderr.index("16/16 fits")


def test_ranking_again_is_warned_of_in_the_row(spec, out):
    rows = read_rows(run_inline(spec, out, methods=[f"{OWN}:ranks_again"], margins=["uniform", "ranks"]))
    warned = rows["warnings"].str.contains('margins="uniform"', na=False)
    assert (warned == (rows["margins"] == "uniform")).all()


def test_the_other_convention_for_t_is_warned_of(spec, out):
    spec.write_text(SPEC.replace("n = 40", "n = 400"))
    with pytest.warns(UserWarning, match=r"closer to A\(1 - t\)") as caught:
        run_inline(spec, out, methods=[f"{OWN}:mirrored", f"{OWN}:unmirrored"])
    assert [str(each.message).split()[0] for each in caught] == [f"{OWN}:mirrored"]


def test_failing_on_hard_scenarios_does_not_improve_the_headline(spec, out):
    spec.write_text(SPEC.replace("n = 40", "n = [15, 400]"))
    methods = [f"{OWN}:{name}" for name in ("unmirrored", "needs_many_rows", "exits")]
    summary = sbevc.study.summarise(run_inline(spec, out, methods=methods))
    easy = summary[(summary["n"] == 400) & (summary["method"] == methods[0])]["rmise"]
    scored = summary[summary["method"] != methods[2]]
    np.testing.assert_allclose(scored["rmise_geomean"], np.sqrt(easy.prod()))
    assert set(scored["common_scenarios"]) == {2}


@pytest.mark.parametrize(
    ("key", "methods", "message"),
    [
        ("sbevc-paper@stif", ["sbevc-paper@stiff"], "Did you mean 'sbevc-paper@stiff'"),
        ("sbevc-paper@hard", None, "Correct the tag"),
        (f"{OWN}:copula@wdie", [f"{OWN}:copula@wide"], "copula@wide"),
        (f"{OWN}:coplua", [f"{OWN}:copula"], "no such function"),
    ],
)
def test_options_under_a_misspelt_name_are_refused(key, methods, message, spec, out):
    spec.write_text(f'{SPEC}[options."{key}"]\npenalty = 1')
    with pytest.raises(ValueError, match=message):
        execute_inline(spec, out, methods=methods)
