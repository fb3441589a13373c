"""Members are further years of one climate."""

import io

import numpy as np
import pandas as pd
import pytest

import sbevc
import sbevc.series
from sbevc.io.series_reader import read_pair, read_stations
from sbevc.report import summarise_fit

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
QUICK = {"method": "gumbel", "dependence": "dependent"}
DAYS = pd.date_range("2001", "2004-12-31", name="time")
INDEX = pd.MultiIndex.from_product([["r1", "r2", "r10"], DAYS], names=["member", "time"])
FRAME = pd.DataFrame(-np.log(-np.log(sbevc.Gumbel(2).sample(len(INDEX), rng=0))).round(4), INDEX, ["a", "b"])
END_TO_END = FRAME.set_axis(pd.date_range("2001", periods=len(INDEX)))


def csv(frame, name="member"):
    return io.StringIO(frame.rename_axis([name, "time"]).sort_index(level="time").to_csv())


def codes(model):
    return {each.code for each in model.diagnostics if each.severity == "warning"}


@pytest.fixture(scope="module")
def tail():
    return sbevc.fit_tail(FRAME, gap=0, **QUICK)


def test_members_lengthen_the_record_and_not_the_year(tail):
    assert (tail.n, tail.per_year, codes(tail)) == (3 * 1461, 365.25, set())
    assert tail.return_level(10) == pytest.approx(sbevc.fit_tail(END_TO_END, gap=0, **QUICK).return_level(10))


@pytest.mark.parametrize(
    "data",
    [
        lambda: sbevc.series.read(csv(FRAME, "realization"), columns=["a", "b"]),
        lambda: sbevc.series.read(csv(FRAME), member="member"),
        lambda: read_pair([csv(FRAME, "variant_label")]),
        lambda: read_pair([csv(FRAME, "draw")], member="draw"),
        lambda: read_pair([csv(FRAME[["a"]]), csv(FRAME[["b"]], "run")]),
        lambda: FRAME.reset_index().sample(frac=1, random_state=0),
        lambda: FRAME.swaplevel(),
        FRAME.to_xarray,
    ],
    ids=["read", "indexed", "command", "named", "two files", "columns", "time first", "dataset"],
)
def test_every_route_gives_one_model(data, tail):
    assert sbevc.fit_tail(data(), gap=0, **QUICK) == tail


def test_no_cluster_or_lead_spans_two_members():
    frame = FRAME.copy()
    frame.iloc[1461] = 20
    assert [len(clusters) for clusters in sbevc.fit_tail(frame, gap="1000d", **QUICK)._clusters] == [3, 3, 3]
    assert np.count_nonzero(sbevc.fit_tail(frame, lead="2d", **QUICK).data[:, 1] == 20) == 1


def test_subsampling_draws_the_years_of_each_member_apart(tail):
    members_of_blocks = pd.Series(tail._series.members.codes).groupby(tail._subsampler.blocks).nunique()
    assert len(members_of_blocks) >= 12
    assert set(members_of_blocks) == {1}


def test_a_saved_ensemble_is_restored(tail, tmp_path):
    sbevc.save(tail, tmp_path / "model.json")
    restored = sbevc.load(tmp_path / "model.json")
    assert restored == tail
    assert restored._series.members.names == ("r1", "r2", "r10")


def test_a_trend_follows_each_members_own_time():
    rising = FRAME + np.tile(np.arange(1461) / 365.25, 3)[:, None]
    assert "trend" in codes(sbevc.fit_tail(rising, **QUICK))
    trend = sbevc.fit_tail(rising, trend=True, **QUICK).trend
    assert trend.slopes == pytest.approx((1, 1), abs=0.15)
    assert trend.at == pytest.approx(2005, abs=0.01)


def test_each_member_has_its_own_blocks():
    maxima = sbevc.series.block_maxima(FRAME.drop(INDEX[:100]), "year")
    expected = FRAME.groupby(["member", INDEX.get_level_values("time").year], sort=False).max()
    np.testing.assert_array_equal(maxima, expected[1:])
    assert maxima.attrs["left_out"] == {"a": 1, "b": 1}
    fit = sbevc.fit(sbevc.series.block_maxima(FRAME, "month"), "gumbel")
    assert (fit.n, fit.per_year, codes(fit)) == (144, 12, set())


def test_members_of_different_climates_are_doubted():
    biased = FRAME + (INDEX.get_level_values("member") == "r2")[:, None]
    assert "unlike-members" in codes(sbevc.fit_tail(biased, **QUICK))
    assert "unlike-members" in codes(sbevc.fit(sbevc.series.block_maxima(biased, "month"), "gumbel"))


def test_persistence_is_no_difference_between_members():
    rng = np.random.default_rng(0)
    for _ in range(5):
        wet_years = rng.normal(scale=2, size=(12, 2)).repeat([365, 365, 365, 366] * 3, axis=0)
        maxima = sbevc.series.block_maxima(FRAME + wet_years, "month")
        assert "unlike-members" not in codes(sbevc.fit(maxima, "gumbel"))


def test_times_that_repeat_for_no_known_reason_draw_a_warning():
    assert "repeated-times" in codes(sbevc.fit_tail(FRAME.droplevel("member"), **QUICK))
    pooled = sbevc.fit_tail(read_pair([csv(FRAME, "draw")]), **QUICK)
    assert (pooled.per_year, codes(pooled)) == (365.25, {"pooled-stations"})
    assert (
        sbevc.fit_tail(sbevc.series.read(csv(FRAME, "site"), columns=["a", "b"]), **QUICK).per_year == 365.25
    )


def test_members_travel_with_a_table_that_is_indexed_by_time():
    unequal = FRAME.drop(INDEX[:365])
    frame = sbevc.series.read(csv(unequal), columns=["a", "b"])
    maxima = sbevc.series.block_maxima(frame, "month")
    expected = sbevc.fit(sbevc.series.block_maxima(unequal, "month"), "gumbel")
    assert maxima.index.year.value_counts().to_dict() == {2001: 24, 2002: 36, 2003: 36, 2004: 36}
    fit = sbevc.fit(maxima, "gumbel")
    assert (fit.per_year, codes(fit)) == (12, set())
    assert fit.copula.theta == pytest.approx(expected.copula.theta)
    early = unequal[unequal.index.get_level_values("time").year < 2004]
    assert sbevc.fit_tail(2 * frame[:"2003"], **QUICK) == sbevc.fit_tail(2 * early, **QUICK)


def test_members_that_no_longer_fit_the_rows_are_guessed_with_a_warning():
    frame = sbevc.series.read(csv(FRAME), columns=["a", "b"])
    tail = sbevc.fit_tail(frame[np.arange(len(frame)) != 5], **QUICK)
    assert (tail.per_year, codes(tail)) == (365.25, {"lost-members"})
    assert codes(sbevc.fit_tail(frame.groupby("time").max(), **QUICK)) == set()


def test_a_network_may_be_an_ensemble():
    long = FRAME.rename_axis(columns="station").stack().rename("flow").to_csv()
    for source in (io.StringIO(long), csv(FRAME)):
        network = read_stations(source)
        assert (network.columns, network.members.names) == (("a", "b"), ("r1", "r2", "r10"))
        np.testing.assert_array_equal(network.values, FRAME)


def test_members_can_still_be_named_as_stations_are():
    np.testing.assert_array_equal(sbevc.series.read(csv(FRAME), columns=["a r2", "b r2"]), FRAME.loc["r2"])


def test_an_ensemble_is_not_joined_with_a_single_record():
    with pytest.raises(ValueError, match="file 2 has no members"):
        sbevc.series.read(csv(FRAME[["a"]]), io.StringIO(FRAME.loc["r1", "b"].to_csv()), member="member")


def test_the_report_counts_the_members_of_maxima():
    fit = sbevc.fit(sbevc.series.block_maxima(FRAME, "month"), "gumbel")
    assert summarise_fit(fit, periods=[])["record"]["members"] == 3
