"""Estimators as users might write them."""

import itertools
import math
import os
import random
import time
from pathlib import Path

import numpy as np

from sbevc.copulas import Gumbel
from sbevc.estimators import Estimate

_calls = itertools.count()


def copula(sample, theta=2.0):
    return Gumbel(theta)


def function(sample):
    return Gumbel(2.0).pickands


def scalar_function(sample):
    return lambda t: math.hypot(t, 1 - t)


def constant(sample):
    return lambda t: 1.0


def unconverged(sample):
    return Estimate(Gumbel(2.0), converged=False)


def fingerprint(sample):
    """A line whose two ends identify the sample."""
    return lambda t: (1 - t) * sample[0, 0] + t * sample.mean()


def overwrites(sample):
    sample[:] = 0.5
    return Gumbel(2.0)


def randomised(sample):
    return Gumbel(1 + np.random.uniform() + random.random())  # noqa: NPY002


def sometimes_raises(sample):
    if sample[0, 0] < 0.5:
        raise RuntimeError("<b>no luck</b>")
    return fingerprint(sample)


def exits(sample):
    raise SystemExit(3)


def not_finite(sample):
    return lambda t: np.full_like(t, np.nan)


def forgets_to_return(sample):
    pass


def stalls(sample):
    """After a few fits, wait for as long as the file $GATE exists."""
    if next(_calls) >= 3 and "GATE" in os.environ:
        gate, deadline = Path(os.environ["GATE"]), time.monotonic() + 400
        gate.with_name(f"stalled-{os.getpid()}").touch()
        while gate.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
    return fingerprint(sample)
