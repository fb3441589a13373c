from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from sbevc.cli import root
from sbevc.execution import engines

SAMPLE = Path(__file__).parent / "version1"
RAIN, STATIONS = SAMPLE / "rain.csv", SAMPLE / "stations.csv"


def command(*args):
    return CliRunner().invoke(root, list(map(str, args)), catch_exceptions=False)


def pairs(file, out, *options, code=0):
    result = command("pairs", file, "--out", out, *options)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def read_rows(folder):
    rows = pd.read_parquet(Path(folder) / "pairs")
    return rows.set_index(["first", "second"]).sort_index()


def assert_same_rows(first, second):
    assert len(first) > 0
    pd.testing.assert_frame_equal(
        *(rows.drop(columns="seconds") for rows in (first, second)), check_exact=True
    )


def inline_engine(settings):
    from tests.study.helpers import InlineEngine

    return InlineEngine()


def use_inline_engine(monkeypatch):
    monkeypatch.setitem(engines.ENGINES, "local", f"{__name__}:inline_engine")


def max_linear_field(places, n, rng, reach=60.0):
    """Maxima of events centred on a grid, and their true extremal coefficients."""
    centres = np.mgrid[-100:401:20, -100:401:20].reshape(2, -1).T
    weights = np.exp(-0.5 * np.square((places[:, None] - centres) / reach).sum(axis=2))
    weights /= weights.sum(axis=1, keepdims=True)
    sizes = 1 / rng.exponential(size=(n, len(centres)))
    maxima = np.column_stack([(sizes * each).max(axis=1) for each in weights])
    return np.log(maxima), np.maximum(weights[:, None], weights).sum(axis=2)


def madogram(frame, first, second):
    """Cooley, Naveau and Poncet's estimate of the extremal coefficient."""
    ranks = frame[[first, second]].dropna().rank()
    nu = (ranks[first] - ranks[second]).abs().mean() / (2 * (len(ranks) + 1))
    return (1 + 2 * nu) / (1 - 2 * nu)
