"""Resuming, extending and refusing folders."""

import json
import shutil

import pandas as pd
import pytest

from sbevc.many_fits.pairs.network import PairFits
from tests.many_fits.pairs.helpers import RAIN, SAMPLE, STATIONS, assert_same_rows, command, pairs, read_rows

pytestmark = pytest.mark.usefixtures("quick")
CHEAP = ("--stations", STATIONS, "--method", "cfg")


def files(folder):
    return {path.name: path.read_bytes() for path in [*(folder / "pairs").iterdir(), folder / "pairs.json"]}


def test_a_dead_station_gives_failed_rows(out):
    assert "5 failed. No pair could be fitted for 'Dead'" in pairs(RAIN, out, *CHEAP)
    rows = read_rows(out)
    dead = rows[["Dead" in pair for pair in rows.index]]
    assert rows["status"].value_counts().to_dict() == {"ok": 10, "failed": 5}
    assert dead["error"].str.contains("too few").all()
    assert dead["extremal_coefficient"].isna().all()
    assert (dead["n"] == 0).all()
    assert (dead["distance_km"] > 0).all()


def test_a_run_in_which_every_pair_fails_says_why_and_leaves_the_folder_free(out):
    assert "every pair failed, most often with: too few" in pairs(RAIN, out, "--columns", "Ash,Dead", code=1)
    pairs(RAIN, out, "--columns", "Ash,Elm")
    assert read_rows(out).index.tolist() == [("Ash", "Elm")]


def test_a_run_in_which_most_pairs_fail_says_why_first(tmp_path, out):
    frame = pd.read_csv(RAIN)[["year", "Ash", "Cedar", "Elm"]]
    frame.assign(Brief=frame["Elm"][:5], Late=frame["Ash"][-6:]).to_csv(tmp_path / "a.csv", index=False)
    result = command("pairs", tmp_path / "a.csv", "--out", out, "--method", "cfg")
    assert result.stdout.startswith("Most of the pairs failed (7 of 10). Here is the commonest reason")
    assert "too few" in " ".join(result.stdout.split("\n\n")[0].split())


def test_an_interrupted_run_resumes(tmp_path, out, monkeypatch):
    fit_pair = PairFits.row

    def interrupted(work, index):
        if index == 9:
            raise KeyboardInterrupt
        return fit_pair(work, index)

    with monkeypatch.context() as patch:
        patch.setattr(PairFits, "row", interrupted)
        assert "run the same command again" in pairs(RAIN, out, *CHEAP, code=1)
    saved = {name: content for name, content in files(out).items() if name != "pairs.json"}
    assert 0 < len(read_rows(out)) < 15
    pairs(RAIN, out, *CHEAP)
    pairs(RAIN, tmp_path / "whole", *CHEAP)
    assert saved.items() <= files(out).items()
    assert_same_rows(read_rows(out), read_rows(tmp_path / "whole"))


def test_a_larger_limit_extends_a_folder_and_a_smaller_leaves_it(tmp_path, out):
    pairs(RAIN, tmp_path / "whole", *CHEAP)
    whole = read_rows(tmp_path / "whole")
    for limit, widest in [(30, 30), (60, 60), (40, 60)]:
        assert f"The limit of {widest} km left out" in pairs(RAIN, out, *CHEAP, "--max-distance", limit)
        assert_same_rows(read_rows(out), whole[whole["distance_km"] <= widest])
    pairs(RAIN, out, *CHEAP)
    assert_same_rows(read_rows(out), whole)


def test_other_data_options_or_coordinates_are_refused(tmp_path, out):
    pairs(RAIN, out, *CHEAP)
    before, frame = files(out), pd.read_csv(RAIN)
    frame.to_csv(tmp_path / "resaved.csv", sep=";", decimal=",", index=False)
    pairs(tmp_path / "resaved.csv", out, *CHEAP)
    frame[:20].to_csv(tmp_path / "part1.csv", index=False)
    frame[20:].to_csv(tmp_path / "part2.csv", index=False)
    pairs(tmp_path / "part*.csv", out, *CHEAP)
    frame.loc[7, "Elm"] += 0.1
    frame.to_csv(tmp_path / "edited.csv", index=False)
    pd.read_csv(STATIONS).eval("lat = lat + 1").to_csv(tmp_path / "moved.csv", index=False)
    for file, options, message in [
        (tmp_path / "edited.csv", CHEAP, "other values"),
        (RAIN, (*CHEAP, "--method", "gumbel"), "method: cfg there, gumbel here"),
        (RAIN, (*CHEAP, "--symmetric"), "symmetric: not given there"),
        (RAIN, (*CHEAP, "--stations", tmp_path / "moved.csv"), "other coordinates"),
        (RAIN, (*CHEAP, "--years", "1990-2100"), "years: not given there, 1990 2100 here"),
        (RAIN, CHEAP[2:], "--stations only there"),
    ]:
        said = pairs(file, out, *options, code=2)
        assert message in said
        assert "choose another folder" in said
    assert files(out) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--max-distance", 5), "add --stations"),
        ((*CHEAP, "--max-distance", 1), "no two stations are within 1 km"),
        (("--tails", "upper", "lower"), "all need one tail"),
        (
            ("--margins", "gev-penalised", "--shape-prior", 0, 1, "--shape-prior", 0.1, 1),
            "all need one prior",
        ),
        (("--months", "6-8"), "one observation a year"),
        (("--survival", "--tails", "lower", "lower"), "cannot be combined"),
        (("--margins", "gve"), "gev"),
        (("--threshold", 95), "from 0.5 up to 1"),
        (("--threshold", 0.9, "--method", "cfg"), "cfg"),
        (("--threshold", 0.9, "--gap", "soon"), "soon"),
        (("--coverage", 0.5), "add --block"),
        (("--stations", "nowhere.csv"), "nowhere.csv: cannot be read"),
    ],
)
def test_a_bad_request_records_nothing(options, message, out):
    assert message in pairs(RAIN, out, *options, code=2)
    assert not (out / "pairs.json").exists()


def test_foreign_repeated_and_damaged_shards_are_refused(tmp_path, out):
    pairs(RAIN, out, *CHEAP)
    pairs(RAIN, tmp_path / "other", *CHEAP, "--symmetric")
    own, foreign = (min((folder / "pairs").iterdir()).read_bytes() for folder in (out, tmp_path / "other"))
    for content, message in [(foreign, "is from another run"), (own, "repeats rows"), (own[:-9], "damaged")]:
        (out / "pairs/stray.parquet").write_bytes(content)
        assert message in pairs(RAIN, out, *CHEAP, code=2)


def test_a_lost_manifest_is_rebuilt_only_by_the_same_request(out):
    pairs(RAIN, out, *CHEAP)
    (out / "pairs.json").unlink()
    assert "method: cfg there, sbevc here" in pairs(RAIN, out, *CHEAP[:2], code=2)
    assert "15/15 pairs" in pairs(RAIN, out, *CHEAP)
    manifest = json.loads((out / "pairs.json").read_text())
    (out / "pairs.json").write_text(json.dumps(manifest | {"format": 99}))
    assert "upgrade sbevc" in pairs(RAIN, out, *CHEAP, code=2)


JOBS = {
    "study.json": ("study", "run", "demo"),
    "case_study.json": ("case-study",),
    "pairs.json": ("pairs", RAIN),
    "grid.json": ("grid", SAMPLE.parents[1] / "grid/version1/field.nc"),
}


@pytest.mark.parametrize(("there", "here"), [(a, b) for a in JOBS for b in JOBS if a != b])
def test_the_kinds_of_job_refuse_each_others_folders(there, here, tmp_path):
    (tmp_path / there).write_text("{}")
    result = command(*JOBS[here], "--out", tmp_path)
    assert result.exit_code == 2
    assert "choose another folder" in result.output
    assert not (tmp_path / here).exists()


@pytest.mark.filterwarnings("ignore:this folder was begun with")
def test_a_version_1_folder_opens_whole_and_extends(out):
    shutil.copytree(SAMPLE / "folder", out)
    before, stored = files(out), read_rows(out)
    options = ("--stations", STATIONS, "--method", "gumbel", "--margins", "gev")
    assert "Fitted 5 of the 15 pairs" in pairs(RAIN, out, *options, "--max-distance", 60)
    assert files(out) == before
    said = pairs(RAIN, out, *options)
    assert len(read_rows(out)) == 15
    assert_same_rows(read_rows(out).loc[stored.index, stored.columns], stored)
    assert json.loads((out / "pairs.json").read_text())["format"] == 3
    assert "of the 5 pairs tested" in said


@pytest.mark.parametrize("version", ["version1", "version2", "version3"])
def test_stored_warnings_are_counted_with_or_without_their_codes(version, out):
    shutil.copytree(SAMPLE.parent / version / "rising", out)
    before = files(out)
    said = pairs(SAMPLE.parent / "version2/rising.csv", out, "--method", "cfg", "--redo-failed")
    assert "for 2 of the pairs, such as this:" in said
    assert files(out) == before
