"""The tutorials show the outputs and figures that their code gives, and their claims hold."""

import re

import pandas as pd
import pytest
from PIL import Image

import sbevc
from docs.tools.tutorials import TUTORIALS, run
from docs.tools.update import DOCS

NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)")


def differences(stored, fresh):
    """The lines or words that differ, but for spacing, a number's last digit, or 1% of it."""
    old, new = (NUMBER.split(" ".join(text.split())) for text in (stored, fresh))
    if len(old) != len(new):
        return sorted(set(stored.splitlines()) ^ set(fresh.splitlines()))
    return [(a, b) for a, b in zip(old, new, strict=True) if a != b and not close(a, b)]


def close(a, b):
    if not (NUMBER.fullmatch(a) and NUMBER.fullmatch(b)):
        return False
    whole, _, decimals = a.replace(",", "").partition(".")
    # A number such as 46,000 was rounded to two digits.
    unit = 10.0 ** (len(whole) - 2 if "," in a and a.endswith("00") else -len(decimals))
    return float(b.replace(",", "")) == pytest.approx(float(a.replace(",", "")), rel=0.01, abs=1.01 * unit)


def caption(path):
    with Image.open(path) as image:
        return image.info["Comment"]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Each tutorial's folder, fresh text and names."""
    folders = {name: tmp_path_factory.mktemp("tutorial") for name in TUTORIALS}
    return {
        name: (folder, *run((DOCS / name).read_text("utf-8"), folder)) for name, folder in folders.items()
    }


@pytest.mark.parametrize(
    ("fresh", "same"),
    [
        ("tau  0.54,\nonce in 47,000 years", True),
        ("tau 0.57, once in 46,000 years", False),
        ("tau -0.55, once in 46,000 years", False),
        ("tau 0.55, once in 49,000 years", False),
        ("tau 0.55, once in 46,000 days", False),
        ("tau 0.55, never", False),
    ],
)
def test_only_last_digits_may_differ(fresh, same):
    assert (differences("tau 0.55, once in 46,000 years", fresh) == []) == same


@pytest.mark.parametrize("name", TUTORIALS)
def test_the_outputs_and_figures_are_fresh(name, ran):
    folder, fresh, _ = ran[name]
    assert differences((DOCS / name).read_text("utf-8"), fresh) == [], "run `make docs-update`"
    figures = re.findall(r"\]\(figures/(.+?)\)", fresh)
    assert sorted(figures) == sorted(path.name for path in folder.glob("*.png")) != []
    for figure in figures:
        stored, drawn = caption(DOCS / "figures" / figure), caption(folder / figure)
        assert differences(stored, drawn) == [], f"{figure}: run `make docs-update`"


def test_what_the_tutorial_says_of_its_results(ran):
    folder, _, names = ran["tutorial.md"]
    record, tail, maxima = names["record"], names["tail"], names["maxima"]
    assert str(record.iloc[:, 1].idxmax().date()) == "2010-07-01"
    assert (tail.gap.days, tail.extremal_index[1] < tail.extremal_index[0]) == (7, True)
    assert (record.max() < tail.return_level(100)).all()
    periods = [model.return_period(60, 80) for model in (maxima, names["window"], tail)]
    assert periods == sorted(periods)
    assert sbevc.load(folder / "model.json").return_period(60, 80) == pytest.approx(periods[0])


def test_what_the_study_tutorial_says_of_its_results(ran):
    ours = ran["study-tutorial.md"][2]["summary"].query("method == 'madogram:estimate'")
    assert (ours["invalid"] == ours["fits"]).all()
    ratios = ours.groupby("n")["rmise_ratio"].mean()
    assert ratios[50] > 1.1 > ratios[800]


def test_the_readme_fits_raw_series(tmp_path):
    days = pd.date_range("2001-01-01", periods=7305, name="date")
    values = sbevc.GEV(3, 0.2, 0).ppf(sbevc.Gumbel(2).sample(len(days), rng=2))
    for name, column in pd.DataFrame(values, days, ["rain", "tide"]).items():
        column.to_csv(tmp_path / f"{name}.csv")
    (block,) = re.findall(r"```python\n.*?```", (DOCS.parent / "README.md").read_text("utf-8"), re.DOTALL)
    shown, _ = run(f"{block}\n```text\n```", tmp_path)
    # The true tail dependence is 0.59, so both 10-year levels are passed once in 17 years.
    # Twenty years leave some weight on asymptotic independence, which lengthens that.
    assert 17 / 1.5 < float(shown.splitlines()[-2]) < 17 * 1.5
