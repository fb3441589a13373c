"""A station or a measured column keeps its values, whatever its name."""

import ast
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbevc
import sbevc.series
from sbevc.io.series_reader import read_pair
from tests.laws import records

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")

WIDTH = 18  # the stations of one file
STATIONS = [
    *("Somme", "Summe", "Mean", "Total", "NO", "NO2", "Nan", "None", "Null", "May", "March", "Day"),
    *("Hour", "Long", "Flag", "Run", "St. Louis", "Sum", "Moyenne", "ID", "Date", "Tag", "Mois", "Zone", "Å"),
    *("Min", "Main", "Ob", "Po", "Y", "Tana (Polmak)", "L'Isle", "39001", "Nueces, at Laguna", "東京"),
]  # fmt: skip


def vocabulary():
    """Every word in a constant of the readers, since those are the words that they might act on."""
    package, words = Path(sbevc.__file__).parent, set()
    for path in [*package.glob("io/**/*.py"), *package.glob("data/adapters/*.py"), package / "data/names.py"]:
        for statement in ast.parse(path.read_text("utf-8")).body:
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                texts = [node.value for node in ast.walk(statement) if isinstance(node, ast.Constant)]
                words.update(re.findall(r"[^\W\d_]{2,}", " ".join(map(str, texts)).lower()))
    return sorted(words)


def namings(words, reserved=(), size=WIDTH):
    """The words in groups of this size, each word at least once."""
    words = [word for word in words if word.lower() not in reserved]
    shuffled = np.random.default_rng(0).permutation(words).tolist()
    return [(shuffled + shuffled)[start : start + size] for start in range(0, len(words), size)]


def network(dated):
    record = records.days(0, years=1)[:40] if dated else records.maxima(0, years=30)
    factors = np.random.default_rng(0).uniform(0.5, 2, (len(record), WIDTH))
    return pd.DataFrame(record[["rain"]].to_numpy() * factors, record.index).round(3)


def as_wide_text(frame):
    return io.StringIO(frame.to_csv())


def as_long_text(frame):
    return io.StringIO(frame.rename_axis(columns="station").stack().rename("value").to_csv())


def as_dataset(frame):
    pytest.importorskip("xarray", reason="needs the extra `netcdf`")
    return frame.to_xarray()


def test_the_vocabulary_is_found():
    assert {"year", "station", "flag", "mean"} <= set(vocabulary())


@pytest.mark.parametrize("words", [STATIONS, vocabulary()], ids=["stations", "vocabulary"])
@pytest.mark.parametrize(
    ("form", "dated"),
    [(as_wide_text, True), (as_wide_text, False), (as_long_text, False), (as_dataset, True)],
)
def test_reading_keeps_the_values_under_any_name(form, dated, words):
    frame, lost = network(dated), {}
    for names in namings(words, reserved=[frame.index.name]):
        try:
            read = sbevc.series.read(form(frame.set_axis(names, axis=1)))
        except ValueError as error:
            lost[tuple(names)] = str(error)
            continue
        if sorted(read) != sorted(names) or not np.array_equal(read[names], frame):
            lost[tuple(names)] = list(read)
    assert lost == {}


@pytest.mark.parametrize("words", [STATIONS, vocabulary()], ids=["stations", "vocabulary"])
def test_a_frame_is_fitted_alike_under_any_names(words):
    frame = records.maxima(0, years=30)
    for names in namings(words, size=2)[:30]:
        model = sbevc.fit(frame.set_axis(names, axis=1), "cfg")
        assert (model.columns, model.per_year) == (tuple(names), 1)
        assert np.array_equal(model.data, frame)


@pytest.mark.parametrize("dated", [True, False])
def test_whole_numbers_keep_their_values_and_their_times_under_any_name(dated):
    frame = (network(dated) * 60 / network(dated).mean()).round()
    for names in namings(STATIONS + vocabulary(), reserved=[frame.index.name]):
        read = sbevc.series.read(as_wide_text(frame.set_axis(names, axis=1)))
        assert (list(read), read.to_numpy().tolist()) == (names, frame.to_numpy().tolist())
        assert list(read.index if dated else read.index.year) == list(frame.index), names


def test_a_station_that_opens_its_rows_keeps_its_values_under_any_name():
    frame = network(dated=False)[:12]
    for names in namings(STATIONS + vocabulary()):
        long = frame.set_axis(names, axis=1).rename_axis(columns="river").unstack().rename("flow")
        read = sbevc.series.read(io.StringIO(long.to_csv()))
        assert (list(read), read.to_numpy().tolist()) == (names, frame.to_numpy().tolist())


@pytest.mark.parametrize("name", ["Somme", "Total", "year", "date", "NA"])
def test_one_of_several_numbered_stations_keeps_its_values_under_any_name(name):
    frame = network(dated=False).iloc[:, :6].set_axis([name, *map(str, range(39001, 39006))], axis=1)
    read = sbevc.series.read(
        io.StringIO(frame.rename_axis(columns="gauge").unstack().rename("flow").to_csv())
    )
    assert (list(read), read.to_numpy().tolist()) == (list(frame), frame.to_numpy().tolist())


@pytest.mark.parametrize(
    "name", ["year", "day", "month", "time", "id", "NO", "number", "flag", "station", "lat"]
)
def test_one_of_a_pair_of_whole_numbers_is_chosen_under_any_name(name):
    frame = (
        (records.maxima(0, years=40) * 60 / records.maxima(0, years=40).mean()).round().rename_axis("Jahr")
    )
    for names in ([name, "b"], ["a", name]):
        pair = read_pair([as_wide_text(frame.set_axis(names, axis=1))])
        assert (pair.columns, pair.values.tolist()) == (tuple(names), frame.to_numpy().tolist())
