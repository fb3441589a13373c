"""Samples at the limits of what an estimator may be given."""

import numpy as np

from sbevc.margins.ranks import pseudo_observations


def awkward_sample(kind, n):
    rng = np.random.default_rng(n)
    x, y = rng.normal(size=(2, n))
    if kind == "edges":
        return np.r_[rng.uniform(size=(n - 3, 2)), [[1e-300, 1 - 1e-16], [1 - 1e-16, 1e-300], [1e-300] * 2]]
    columns = {
        "independent": (x, y),
        "negative": (x, y / 3 - x),
        "countermonotone": (x, -x),
        "comonotone": (x, x),
        "nearly comonotone": (x, x + y / 50),
        "two values": (x > np.median(x), x + y > np.median(x + y)),
    }
    return pseudo_observations(np.column_stack(columns[kind]))
