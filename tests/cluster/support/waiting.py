"""An estimator that takes as long as a costly one, without needing a core. It stands alone, as a user's."""

import os
import time

PAUSE = float(os.environ.get("PAUSE", 0.2))


def estimate(sample):
    """A line whose two ends identify the sample."""
    time.sleep(PAUSE)
    return lambda t: (1 - t) * sample[0, 0] + t * sample[0, 1]
