"""The tutorials show the outputs and figures that their code gives, and their claims hold."""

import re

import pytest
from PIL import Image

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
    folder, fresh, names = ran["tutorial.md"]
    chance, lower, upper = names["chance"]
    assert lower < names["true_chance"] < upper
    assert f"expected once in {1 / chance:.0f} years" in " ".join(fresh.split())
    assert names["sbevc"].load(folder / "model.json") == names["fit"]
    assert names["tail"].dependent_weight > 0.9
    assert 0.5 < names["tail"].return_period(4.5, 3.6) / names["true_period"] < 2


def test_what_the_tutorial_on_real_data_says_of_its_results(ran):
    names = ran["tutorial-real-data.md"][2]
    record, tail = names["record"], names["tail"]
    assert str(record.iloc[:, 1].idxmax().date()) == "2010-07-01"
    assert (tail.gap.days, tail.extremal_index[1] < tail.extremal_index[0]) == (7, True)
    assert (record.max() < tail.return_level(100)).all()
    assert names["maxima"].return_period(60, 80) < tail.return_period(60, 80)


def test_what_the_study_tutorial_says_of_its_results(ran):
    ours = ran["study-tutorial.md"][2]["summary"].query("method == 'madogram:estimate'")
    assert (ours["invalid"] == ours["fits"]).all()
    ratios = ours.groupby("n")["rmise_ratio"].mean()
    assert ratios[50] > 1.1 > ratios[800]


def test_the_example_of_a_trend_runs(tmp_path):
    (block,) = re.findall(
        r"```python\nimport.*?```", (DOCS / "fit-your-data.md").read_text("utf-8"), re.DOTALL
    )
    assert run(block, tmp_path)[1]["rising"].trend.slopes == pytest.approx([0.03, 0.03], abs=0.02)


def test_the_readme_fits_raw_series(ran, tmp_path):
    for name, source in {"rain.csv": "east.csv", "tide.csv": "west.csv"}.items():
        (tmp_path / name).write_bytes((ran["tutorial.md"][0] / source).read_bytes())
    (block,) = re.findall(r"```python\n.*?```", (DOCS.parent / "README.md").read_text("utf-8"), re.DOTALL)
    shown, _ = run(f"{block}\n```text\n```", tmp_path)
    # The true tail dependence is 0.59, so both 10-year levels are passed once in 17 years.
    assert float(shown.splitlines()[-2]) == pytest.approx(17, rel=0.2)
