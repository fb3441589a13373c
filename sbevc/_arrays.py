"""Array and random-generator types, and the limits of floating point, shared by every layer."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


# The largest logarithm that is safe to exponentiate: floats overflow just above exp(709).
LARGEST_LOG = 700
# Stands in for zero before a logarithm or a division.
TINY = 1e-300
