import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbevc

pytestmark = pytest.mark.filterwarnings("ignore::sbevc.DataWarning")
STORED = Path(__file__).parent / "models_v2" / "tails"
VERSION_3 = Path(__file__).parent / "models_v3" / "tails"
VERSION_4 = Path(__file__).parent / "models_v4" / "tails"
# What each gave when it was written: the 2-year levels, and their joint period.
EXPECTED = {
    folder / name: values
    for folder in (STORED, VERSION_3, VERSION_4)
    for name, values in json.loads((folder / "expected.json").read_text()).items()
}
POINTS = sbevc.Gumbel(2).sample(1500, rng=0)
FRAME = pd.DataFrame(POINTS, pd.date_range("2001-01-01", periods=1500), ["a", "b"]).mask(POINTS < 0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "gumbel", "dependence": "dependent", "margins": "uniform"},
        {"margins": "ranks", "tails": ("lower", "upper"), "dependence": "independent", "gap": "2d"},
        {"trend": True, "lead": "1d", "tails": "lower"},
    ],
)
def test_a_tail_is_restored_exactly(tmp_path, options):
    tail = sbevc.fit_tail(FRAME, **options)
    sbevc.save(tail, tmp_path / "model.json")
    restored = sbevc.load(tmp_path / "model.json")
    assert restored == tail
    np.testing.assert_array_equal(restored.sample(50, rng=1), tail.sample(50, rng=1))
    assert restored._refitter(3) == tail._refitter(3)


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: path.name)
def test_stored_files_give_what_they_gave(path):
    tail = sbevc.load(path)
    levels = tail.return_level(2)
    assert [*levels, tail.return_period(*levels)] == pytest.approx(EXPECTED[path], rel=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"version": 1},
        {"threshold": 1.5},
        {"margins": "ranks"},
        {"tails": ["upper", "upper"]},
        {"dependence": "dependent"},
        {"method": "cfg"},
        {"times": [3, 2, 1]},
        {"storms": []},
        {"storms": [{"type": "storm-curve", "chances": [0.1], "rates": [-1], "extremal_index": 1}] * 3},
        {"body": {"type": "body", "cuts": [0.9, 0.9], "masses": [[1, 1], [1, 1]]}},
        {"copula": {"type": "blend", "members": [{"type": "independence"}], "weights": [2]}},
        {"data": []},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_corrupt_file_is_refused(change):
    document = json.loads((STORED / "dated.json").read_text()) | change
    with pytest.raises(ValueError, match="corrupt"):
        sbevc.load(io.StringIO(json.dumps(document)))


@pytest.mark.parametrize(
    "change", [{"calendar": "lunar"}, {"members": None}, {"members": {"names": ["r1"], "counts": [7]}}]
)
def test_a_corrupt_ensemble_is_refused(change):
    document = json.loads((VERSION_3 / "ensemble.json").read_text()) | change
    with pytest.raises(ValueError, match="corrupt"):
        sbevc.load(io.StringIO(json.dumps(document)))
