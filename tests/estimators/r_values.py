"""R's values, described in reference/README.md."""

from pathlib import Path

import numpy as np
import pandas as pd

from sbevc.margins.ranks import pseudo_observations

FOLDER = Path(__file__).with_name("reference")


def r_sample(name, margins="known"):
    sample = np.loadtxt(FOLDER / f"sample_{name}.csv", delimiter=",", skiprows=1)
    return sample if margins == "known" else pseudo_observations(sample)


def r_table(file, **where):
    table = pd.read_csv(FOLDER / f"{file}.csv")
    for column, value in where.items():
        table = table[table[column] == value]
    assert len(table), where
    return table
