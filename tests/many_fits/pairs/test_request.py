"""What a run says about its stations, and how it numbers their pairs."""

import numpy as np
import pandas as pd
import pytest

from sbevc.many_fits.pairs.network import number_of, stations_of
from tests.many_fits.pairs.helpers import RAIN, STATIONS, pairs, read_rows

WIDE = pd.read_csv(RAIN)
LONG = WIDE.melt("year", var_name="station", value_name="rain")


@pytest.mark.usefixtures("quick")
def test_a_station_without_coordinates_is_named(tmp_path):
    pd.read_csv(STATIONS)[:-1].to_csv(some := tmp_path / "some.csv", index=False)
    options = ("--stations", some, "--method", "cfg")
    assert "no coordinates for 'Fir', whose pairs have no distance" in pairs(RAIN, tmp_path / "a", *options)
    assert read_rows(tmp_path / "a")["distance_km"].isna().sum() == 5
    assert "'Fir', whose pairs are left out" in pairs(RAIN, tmp_path / "b", *options, "--max-distance", 999)
    assert len(read_rows(tmp_path / "b")) == 10


@pytest.mark.usefixtures("quick")
def test_two_spellings_of_a_station_draw_a_warning(tmp_path, out):
    LONG.assign(station=["ASH."] * 12 + LONG["station"][12:].tolist()).to_csv(tmp_path / "a.csv", index=False)
    assert "'ASH.' and 'Ash' were taken for different" in pairs(tmp_path / "a.csv", out, "--method", "cfg")


@pytest.mark.usefixtures("quick")
def test_the_warnings_of_a_pair_name_the_commands_flags(tmp_path, out):
    rising = WIDE[["year", "Ash", "Birch"]].assign(Ash=WIDE["Ash"] + 10 * WIDE["year"])
    rising.to_csv(tmp_path / "rising.csv", index=False)
    pairs(tmp_path / "rising.csv", out, "--method", "cfg")
    assert "Model it with --trend." in read_rows(out)["warnings"].item()
    assert "trend" in read_rows(out)["warning_codes"].item().split()


def test_pairs_keep_their_numbers_in_the_largest_network():
    second = np.arange(1, 20_000)
    for first in (0 * second, second - 1):
        np.testing.assert_array_equal(stations_of(number_of(first, second)), (first, second))
