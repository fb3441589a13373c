"""The released commands that fill a folder: `study`, `pairs`, `grid` and `case-study`."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbevc
import sbevc.report
import sbevc.study
from tests.release.helpers import QUICK, parse, run

# Tiny samples and short chains draw doubts that are beside the point here.
pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")


PAIR_COLUMNS = {
    *("first", "second", "n", "status", "extremal_coefficient", "upper_tail", "kendall_tau", "pickands"),
    *("asymmetry", "asymmetry_z", "asymmetry_p", "seconds", "warnings", "warning_codes", "error"),
}


def test_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Your own estimator may lie in the current folder.
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("released_estimator.py").write_text("import sbevc\ndef flat(sample): return sbevc.Independence()\n")
    Path("tiny.toml").write_text(
        'replicates = 9\nmethods = ["gumbel"]\n[[scenarios]]\nfamily = "gumbel"\ntheta = 2\nn = 30\n'
    )
    methods = ["pickands", "released_estimator:flat"]
    command = ["study", "run", "tiny.toml", "--out", "out", "--engine", "local", "--workers", 1]
    command += ["--replicates", 3, "--methods", ",".join(methods), "--margins", "uniform,ranks"]
    for _ in range(2):  # The same command resumes, and adds nothing.
        assert "pickands" in run(*command, "--seed", 5).stdout.split()
        rows = sbevc.study.load("out")
        assert (len(rows), set(rows["method"])) == (12, set(methods))
        assert set(rows["margins"]) == {"uniform", "ranks"}
    assert "seed" in run(*command, "--seed", 6, status=2).stderr
    assert "12 of 12" in run("study", "status", "out").stdout
    run("study", "report", "out", "--baseline", "pickands")
    assert set(pd.read_parquet("out/summary.parquet")["baseline"].dropna()) == {"pickands"}
    assert len(pd.read_parquet("out/summary.parquet")) == 4
    assert "<html" in Path("out/report.html").read_text(encoding="utf-8")


def test_study_subfolder_merge_and_drop(tmp_path):
    spec, first, merged = tmp_path / "tiny.toml", tmp_path / "first", tmp_path / "merged"
    spec.write_text(
        'replicates = 2\nmethods = ["cfg", "pickands"]\n[[scenarios]]\nfamily = "gumbel"\ntheta = 2\nn = 30\n'
    )
    run("study", "run", spec, "--out", tmp_path, "--subfolder", "first", "--workers", 1, "--timeout", 600)
    run("study", "status", tmp_path, "--subfolder", "first")
    run("study", "merge", first, "--out", merged)
    run("study", "drop", merged, "cfg")
    assert sbevc.study.load(merged)["method"].tolist() == ["pickands"] * 2
    run("study", "merge", merged, first, "--out", tmp_path / "both")
    assert len(sbevc.study.load(tmp_path / "both")) == len(sbevc.study.load(first)) == 4


@pytest.mark.parametrize(
    "name",
    [
        "demo",
        "bias-variance",
        "tvd",
        "rmise",
        "shapes",
        "ties",
        "kinks",
        "coverage",
        "power",
        "blocks",
        "tails",
        "levels",
    ],
)
def test_built_in_studies(name, tmp_path):
    # The spec is read before the engine is opened, so this refusal shows cheaply that the name is known.
    arguments = ("--out", tmp_path, "--methods", "cfg", "--master", "local[1]")
    assert "--master" in run("study", "run", name, *arguments, status=2).stderr.split()


def test_pairs_of_maxima(annual, annual_file, tmp_path):
    annual.assign(wind=annual.sum(axis=1)).to_csv(annual_file)
    (tmp_path / "stations.csv").write_text("station,x_km,y_km\nrain,0,0\ntide,3,4\nwind,300,400\n")
    out = tmp_path / "out"
    run(
        *("pairs", annual_file, *QUICK["fit"], "--stations", tmp_path / "stations.csv", "--max-distance", 10),
        *("--out", out, "--workers", 1, "--timeout", 600, "--redo-failed"),
    )
    (row,) = pd.read_parquet(out / "pairs").to_dict("records")
    assert row.keys() >= {*PAIR_COLUMNS, "distance_km", "madogram"}
    assert (row["first"], row["second"], row["n"], row["status"]) == ("rain", "tide", 60, "ok")
    copula = sbevc.fit(annual, "gumbel").copula
    assert_allclose(row["pickands"], copula.pickands(np.linspace(0, 1, 21)), atol=1e-5)
    assert [
        row["distance_km"],
        row["extremal_coefficient"],
        row["upper_tail"],
        row["kendall_tau"],
    ] == pytest.approx([5, 2 * copula.pickands(0.5), copula.upper_tail(), copula.kendall_tau()], abs=1e-5)
    assert set(pd.read_parquet(out / "stations.parquet")) >= {"station", "group"}
    assert "<html" in (out / "report.html").read_text(encoding="utf-8")
    assert (out / "pairs.json").is_file()


def test_pairs_over_a_threshold(daily, daily_file, tail, tmp_path):
    daily.assign(wind=daily.sum(axis=1)).to_csv(daily_file)
    run(
        *("pairs", daily_file, *QUICK["fit"], "--threshold", 0.9, "--dependence", "dependent", "--gap", 0),
        *("--columns", "rain,tide", "--out", tmp_path, "--subfolder", "out", "--workers", 1),
    )
    (row,) = pd.read_parquet(tmp_path / "out" / "pairs").to_dict("records")
    assert row.keys() >= {*PAIR_COLUMNS, "chi", "eta", "dependent_weight"}
    assert [row["chi"], row["eta"], row["dependent_weight"]] == pytest.approx([tail.chi(0.9), 1, 1], abs=0.01)


def test_grid(annual, tmp_path):
    xarray = pytest.importorskip("xarray", reason="needs the extra `netcdf`")
    point = annual.set_axis(pd.to_datetime(annual.index.astype(str), format="%Y").rename("time")).to_xarray()
    field = xarray.concat([point, point * np.nan], pd.Index([4.0, 5.0], name="lon")).expand_dims(lat=[52.0])
    files, out = [tmp_path / "rain.nc", tmp_path / "tide.nc"], tmp_path / "out"
    for file in files:
        field[[file.stem]].to_netcdf(file)
    run("grid", *files, *QUICK["fit"], "--margins", "gev", "--out", out, "--workers", 1)
    row, empty = pd.read_parquet(out / "cells").sort_values("cell_number").to_dict("records")
    assert row.keys() >= {*PAIR_COLUMNS, "madogram", "independence_p"}
    assert (row["lat"], row["lon"], row["status"], empty["status"]) == (52, 4, "ok", "empty")
    alone = sbevc.fit(annual, "gumbel", "gev")
    levels = alone.return_level(10)
    found = [row[name] for name in ("first_return_level", "second_return_level", "joint_return_period")]
    assert found == pytest.approx([*levels, alone.return_period(*levels)], rel=1e-5)
    with xarray.open_dataset(out / "map.nc") as maps:
        assert maps["status"].to_numpy().ravel().tolist() == [0, 3]
        assert maps["significant"].to_numpy().ravel()[0] == 1
        assert "pickands_t" in maps["pickands"].dims
        assert json.loads(maps.attrs["sbevc_options"])
    assert "<html" in (out / "report.html").read_text(encoding="utf-8")
    assert (out / "grid.json").is_file()


def test_case_study(tmp_path):
    # Even the shortest run is too slow for this folder, so the options are only parsed.
    values = parse("case-study", "--out", "out")
    assert (values["--draws"], values["--chains"], values["--seed"]) == (1_000_000, "long", 2021)
    for chains in ("long", "paper"):
        given = {"--engine": "local", "--workers": 1, "--draws": 10, "--chains": chains, "--seed": 3}
        values = parse("case-study", "--out", "out", *(str(word) for pair in given.items() for word in pair))
        assert {option: values[option] for option in given} == given
    assert "--master" in run("case-study", "--out", tmp_path, "--master", "local[1]", status=2).stderr.split()
