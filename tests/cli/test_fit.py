"""`sbevc fit`, `sbevc compare` and `sbevc sample`."""

import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc
from sbevc._errors import InputError
from sbevc.cli import fit as command_module
from sbevc.cli import root
from sbevc.estimators import METHODS
from sbevc.execution.engines import local
from tests.report.fit.helpers import skip_rendering

pytestmark = pytest.mark.filterwarnings("default::sbevc.DataWarning")

DATA = 4 - 0.3 * np.log(-np.log(sbevc.Gumbel(2).sample(60, rng=1)))
DATA[7, 1] = np.nan
FRAME = pd.DataFrame(DATA, columns=["north", "south"], index=pd.RangeIndex(1960, 2020, name="year"))


@pytest.fixture(autouse=True)
def levels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("levels.csv")


def run(command, **options):
    return CliRunner().invoke(root, command, catch_exceptions=False, **options)


def printed_json(command, **options):
    result = run(f"{command} --json", **options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_json_is_the_default_fit_from_python():
    printed, fit = printed_json("fit levels.csv"), sbevc.fit(FRAME)
    assert (printed["n"], printed["dropped"], printed["columns"]) == (59, 1, ["north", "south"])
    assert printed["method"] == "sbevc"
    assert printed["loglik"] == fit.loglik
    assert printed["kendall_tau"] == fit.copula.kendall_tau()
    assert printed["upper_tail"] == fit.copula.upper_tail()
    assert not printed.keys() & {"intervals", "tests", "posterior"}


def test_what_is_undefined_is_null():
    printed = printed_json("fit levels.csv --method cfg")
    assert printed["loglik"] is None
    assert printed["return_periods"][-1]["levels"] == [None, None]


def test_the_text_says_what_was_used_and_dropped():
    text = " ".join(run("fit levels.csv --method gumbel --at 4.5 4.4 --tests --resamples 20").stdout.split())
    fit = sbevc.fit(FRAME, "gumbel")
    assert "Data: levels.csv" in text
    assert "1960 to 2019; 59 years with both values; 1 more with a value missing" in text
    assert "set aside 'year'. Rows with a missing value: 9." in text
    assert f"north > 4.5 and south > 4.4 {fit.exceedance(4.5, 4.4):.3g}" in text
    assert "With 95% confidence" in text
    assert "The two variables are dependent" in text
    places = [text.index(f"{title} --") for title in ("Answer", "Joint risk", "Checks", "The model")]
    assert places == sorted(places)


def test_every_option_reaches_the_fit():
    printed = printed_json(
        "fit levels.csv --columns SOUTH 2 --method bernstein --option degree=4 --margins gev --survival "
        "--symmetric --at 4.5 4.4 --period 25 --per-year 2 "
        "--level 0.8 --resamples 20 --seed 7 --out model.json"
    )
    fit = sbevc.fit(FRAME[["south", "north"]], "bernstein", "gev", survival=True, symmetric=True, degree=4)
    assert sbevc.load("model.json") == replace(fit, per_year=2)
    assert printed["intervals"]["gini"] == list(fit.bootstrap(20, rng=7).interval("gini", 0.8))
    assert printed["exceedances"][0]["and"]["period"] == pytest.approx(
        fit.return_period(4.5, 4.4, per_year=2)
    )
    assert [entry["period"] for entry in printed["return_periods"]] == [25]


def test_a_short_posterior_chain_is_reported_as_such():
    result = run("fit levels.csv --method sbevc-paper --option size=5 --option grid=30 --posterior 200")
    assert "Warning: The chain is too short" in result.stderr
    assert "The 200 draws" in " ".join(result.stdout.split())


def test_standard_input_and_reading_options():
    text = FRAME.fillna(-999).to_csv(sep=":", decimal=",", header=["nörd", "süd"]).encode("cp850")
    options = "--delimiter : --decimal , --encoding cp850 --header-row 1 --missing -999"
    printed = printed_json(f"fit - --method cfg {options}", input=text)
    assert printed["columns"] == ["nörd", "süd"]
    assert printed["kendall_tau"] == sbevc.fit(FRAME, "cfg").copula.kendall_tau()


def test_a_likely_missing_value_code_gets_a_warning():
    FRAME.fillna(-999).to_csv("coded.csv")
    result = run("fit coded.csv --method cfg --json")
    assert "--missing -999" in result.stderr
    assert json.loads(result.stdout)["n"] == 60


def test_a_row_of_units_gives_the_units():
    header, rows = FRAME.to_csv().split("\n", 1)
    Path("levels.csv").write_text(f"{header}\nyr,[m],m3/s\n{rows}")
    assert "south (m3/s) and highs of north (m)" in run("fit levels.csv --method cfg --columns 3 2").stdout
    assert "north (m) and highs of south (cfs)" in run("fit levels.csv --method cfg --units '' cfs").stdout


def test_the_report_names_its_title_units_file_years_and_seed(monkeypatch):
    skip_rendering(monkeypatch)
    FRAME.rename(columns={"north": "north (m)", "south": "south (cm)"}).to_csv("levels.csv")
    command = f"fit {Path('levels.csv').resolve()} --report fit.html --title Weirs --units '' ft --seed 12"
    printed = run(f"{command} --method cfg --at 4.5 4.4 --period 10 --resamples 40").stdout
    page = Path("fit.html").read_text(encoding="utf-8")
    for text in (page, " ".join(printed.split())):
        assert "north above 4.5 m and south above 4.4 ft" in text
        assert all(part in text for part in ("Weirs", "1960 to 2019", f"sbevc {sbevc.__version__}, seed 12"))
        assert ("levels.csv" in text, str(Path.cwd()) in text) == (True, False)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv", "absent.csv: cannot be read"),
        ("fit levels.csv --method gumbell", "Did you mean 'gumbel'"),
        ("fit levels.csv --margins normal", "unknown margins"),
        ("fit levels.csv --margins uniform", "row 2 of column 'north'"),
        ("fit levels.csv --option margins=gev", "no option 'margins'"),
        ("fit levels.csv --option penalty", "KEY=VALUE"),
        ("fit levels.csv --posterior", "needs --method sbevc-paper"),
        ("fit levels.csv --method cfg --at 99 4 --out model.json", "cannot extrapolate"),
        ("fit levels.csv --method cfg --period 0.5", "return period"),
        ("fit levels.csv --out levels.csv", "would overwrite the input"),
        ("fit levels.csv --report link.csv", "would overwrite the input"),
        ("fit levels.csv --out same --report ./same", "would overwrite the file of --out"),
        ("fit levels.csv --out model.json --report nowhere/fit.html", "does not exist"),
        ("fit levels.csv --report .", "is a folder"),
        ("fit levels.csv --out -", "needs a file name"),
        ("compare levels.csv --methods cfg,gumbell", "Did you mean"),
        ("compare levels.csv --methods cfg --folds 100", "fewer folds"),
        ("sample levels.csv", "not a model file"),
        ("sample levels.csv --out levels.csv", "would overwrite the input"),
    ],
)
def test_bad_input_exits_with_2_and_touches_no_file(command, message):
    Path("link.csv").symlink_to("levels.csv")
    result = run(command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["levels.csv", "link.csv"]
    assert Path("levels.csv").read_text() == FRAME.to_csv()


def test_a_file_behind_standard_input_is_not_overwritten_either():
    with Path("levels.csv").open() as file:
        command = [sys.executable, "-m", "sbevc", "fit", "-", "--out", "levels.csv"]
        result = subprocess.run(command, stdin=file, capture_output=True, text=True, check=False)
    assert (result.returncode, "would overwrite" in result.stderr) == (2, True)


def test_json_output_loads_no_plotting_library():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "sbevc",
        "fit",
        "levels.csv",
        "--method=cfg",
        "--json",
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert ("scipy" in imports, "matplotlib" in imports) == (True, False)


def test_the_help_lists_every_method():
    listed = run("fit --help").stdout.partition("Methods:")[2].partition(".")[0]
    assert [name.strip() for name in listed.split(",")] == list(METHODS)


def test_compare_gives_what_python_gives_and_warns_once():
    FRAME.round(1).to_csv("rounded.csv")
    command = "compare rounded.csv --methods cfg,gumbel,bernstein --folds 4 --seed 3"
    with pytest.warns(sbevc.DataWarning):
        expected = sbevc.compare(FRAME.round(1), ["cfg", "gumbel", "bernstein"], folds=4, rng=3)
    entries = printed_json(command)["methods"]
    assert [entry["method"] for entry in entries] == [result.method for result in expected]
    assert [entry["loglik_cv"] for entry in entries] == [expected[0].loglik_cv, expected[1].loglik_cv, None]
    result = run(command)
    assert result.stderr.count("Column 'north' has heavy ties") == 1
    assert f"{expected[0].loglik_cv:.2f}" in result.stdout


@pytest.mark.parametrize("margins", ["ranks", "gev"])
def test_sample_gives_the_draws_of_the_saved_fit(margins):
    fit = sbevc.fit(FRAME.rename(columns={"north": 'a, "b"'}), "gumbel", margins)
    sbevc.save(fit, "model.json")
    result = run("sample model.json -n 25 --seed 4")
    np.testing.assert_array_equal(
        np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1), fit.sample(25, rng=4)
    )
    assert ("between 0 and 1" in result.stderr) == (margins == "ranks")
    run("sample - -n 25 --seed 4 --out draws.csv", input=Path("model.json").read_bytes())
    assert Path("draws.csv").read_text() == result.stdout
    assert list(pd.read_csv("draws.csv").columns) == ['a, "b"', "south"]


def test_a_trend_may_follow_a_column_and_be_moved_along():
    warming = np.linspace(0, 1.2, 60) ** 2
    data = (FRAME + warming[:, None]).assign(warming=warming)
    data.to_csv("warm.csv")
    printed = printed_json("fit warm.csv --trend warming --trend-at 1.5 --margins gumbel --out model.json")
    fit = sbevc.fit(pd.read_csv("warm.csv", index_col="year"), margins="gumbel", trend="warming").at_trend(
        1.5
    )
    assert printed["trend"] == {"name": "warming", "slopes": pytest.approx(fit.trend.slopes), "at": 1.5}
    assert printed["return_periods"][-1]["levels"] == pytest.approx(fit.return_level(100))
    now, later = (
        pd.read_csv(io.StringIO(run(f"sample model.json -n 3 --seed 1 {option}").stdout))
        for option in ("", "--trend-at 2")
    )
    np.testing.assert_allclose(later - now, np.full((3, 2), 0.5) * fit.trend.slopes)
    assert "--trend-at needs a trend" in run("fit levels.csv --trend-at 2050").stderr


def test_the_posterior_runs_until_mixed_unless_a_length_is_given(monkeypatch):
    asked = []

    def posterior(self, draws, **_):
        asked.append(draws)
        raise InputError("enough")

    monkeypatch.setattr(sbevc.Fit, "posterior", posterior)
    for draws in ("", "100000"):
        run(f"fit levels.csv --method sbevc-paper --option size=4 --option grid=20 --posterior {draws}")
    assert asked == [None, 100_000]


def test_only_a_long_bootstrap_starts_workers_and_they_change_nothing(monkeypatch):
    opened, engine = [], local.LocalEngine
    monkeypatch.setattr(
        local, "LocalEngine", lambda settings: opened.append(settings.workers) or engine(settings)
    )
    command = "fit levels.csv --method cfg --margins gumbel --period 10 --resamples 40 --workers"
    alone = printed_json(f"{command} 1")
    assert not opened
    monkeypatch.setattr(command_module, "_START_SECONDS", 1e3)
    assert (printed_json(f"{command} 2"), opened) == (alone, [])
    monkeypatch.setattr(command_module, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(command_module, "_START_SECONDS", 0)
    assert (printed_json(f"{command} 2"), opened) == (alone, [2])
