import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import rankdata

from sbevc import pseudo_observations


@pytest.mark.parametrize("ties", ["average", "max"])
@pytest.mark.parametrize("shape", [(200,), (200, 2)])
def test_ranks_equal_scipys(ties, shape):
    data = np.random.default_rng(0).normal(size=shape).round(1)
    assert_array_equal(pseudo_observations(data, ties=ties), rankdata(data, ties, axis=0) / 201)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="missing value"):
        pseudo_observations([[1, 2], [np.nan, 3]])
    with pytest.raises(ValueError, match="got 'min'"):
        pseudo_observations([1, 2], ties="min")
