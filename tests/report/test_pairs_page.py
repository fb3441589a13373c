"""The page for a network's pairs."""

import re

import numpy as np
import pandas as pd
import pytest

from sbevc.execution.storage.store import Store
from sbevc.many_fits.pairs.folder import PairsFolder, summarise
from sbevc.report import pairs_plots
from tests.many_fits.pairs.helpers import (
    RAIN,
    STATIONS,
    max_linear_field,
    pairs,
    read_rows,
    use_inline_engine,
)

NAMES = {"Ash": "<script>alert(1)</script>", "Birch": r"$\frac{$ & co", "Dead": "<b>dead</b>", "Elm": "東京"}


@pytest.fixture(autouse=True)
def inline(monkeypatch):
    use_inline_engine(monkeypatch)


def test_names_stay_text(tmp_path, out):
    pd.read_csv(RAIN).rename(columns=NAMES).to_csv(tmp_path / "<i>.csv", index=False)
    pd.read_csv(STATIONS).replace(NAMES).to_csv(tmp_path / "stations.csv", index=False)
    said = pairs(tmp_path / "<i>.csv", out, "--stations", tmp_path / "stations.csv", "--method", "cfg")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<b>|<i>", page)
    assert "Glyph" not in said
    for text in ("&lt;script&gt;alert(1)", "&lt;b&gt;dead", "&lt;i&gt;.csv", "東京", "Read nothing into"):
        assert text in page
    assert page.count("<img") == 4


def test_the_page_opens_with_why_most_pairs_failed(tmp_path, out):
    pd.read_csv(RAIN).rename(columns=NAMES).to_csv(tmp_path / "a.csv", index=False)
    pairs(tmp_path / "a.csv", out, "--columns", "Cedar,<b>dead</b>", code=1)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert re.search(r'</h1>\s*<p class="warning">All of the pairs failed .* too few', page)


def test_the_matrix_brings_regions_together(tmp_path, out, monkeypatch):
    rng = np.random.default_rng(0)
    region = np.arange(12) % 3
    values, _ = max_linear_field(
        np.array([[0, 0], [300, 0], [150, 300]])[region] + rng.normal(0, 15, (12, 2)), 150, rng
    )
    pd.DataFrame(values).add_prefix("s").to_csv(tmp_path / "field.csv", index=False)
    pairs(tmp_path / "field.csv", out, "--method", "cfg")
    listed = pd.read_parquet(out / "stations.parquet")
    order = listed["station"].str[1:].astype(int).to_numpy()
    assert np.count_nonzero(np.diff(region[order])) == 2
    assert listed["group"].tolist() == [1] * 4 + [2] * 4 + [3] * 4

    summary = summarise(PairsFolder(Store(out), PairsFolder.read_manifest(Store(out))))
    first, second = sorted(order[[0, 7]])
    coefficient = read_rows(out).loc[(f"s{first}", f"s{second}"), "extremal_coefficient"]
    assert pairs_plots.cell_means(summary, order)[0, 7] == pytest.approx(coefficient)
    monkeypatch.setattr(pairs_plots, "MOST_CELLS", 3)
    np.testing.assert_array_equal(pairs_plots.cell_means(summary, order) < 1.6, np.eye(3, dtype=bool))


def test_many_pairs_are_drawn_as_counts():
    distance, values = np.random.default_rng(0).uniform(1, 2, (2, 5 * pairs_plots.MOST_DOTS))
    ax = pairs_plots.against_distance(distance, values, "Coefficient").axes[0]
    assert ax.images[0].get_array().sum() == len(values)
    assert max(len(line.get_xdata()) for line in ax.lines) <= 20
