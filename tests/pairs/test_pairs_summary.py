import numpy as np

from sbevc.pairs.numbering import number_of
from sbevc.pairs.pairs_summary import group_stations


def test_stations_along_a_river_form_reaches_when_only_neighbours_were_fitted():
    stations = np.random.default_rng(0).permutation(120)
    ends = np.sort([stations[:-1], stations[1:]], axis=0)
    order, groups = group_stations(number_of(*ends), np.linspace(1.3, 1.31, 119))
    downstream = groups[np.argsort(order)][stations]
    assert np.count_nonzero(np.diff(downstream)) == 5
    assert np.bincount(groups).max() <= 40
