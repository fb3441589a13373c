import numpy as np
from scipy.stats import false_discovery_control

from sbevc.many_fits.folder import Messages, discovery_cutoff
from sbevc.many_fits.pairs.folder import group_stations
from sbevc.many_fits.pairs.network import number_of


def test_stations_along_a_river_form_reaches_when_only_neighbours_were_fitted():
    stations = np.random.default_rng(0).permutation(120)
    ends = np.sort([stations[:-1], stations[1:]], axis=0)
    order, groups = group_stations(number_of(*ends), np.linspace(1.3, 1.31, 119))
    downstream = groups[np.argsort(order)][stations]
    assert np.count_nonzero(np.diff(downstream)) == 5
    assert np.bincount(groups).max() <= 40


def test_warnings_are_of_one_kind_if_their_codes_agree_whatever_their_words():
    messages = Messages()
    messages.add("DataWarning: It rises.\nDataWarning: It is short.", "trend short", 2)
    messages.add("DataWarning: Quite another wording.", "trend", 3)
    messages.add("DataWarning: It is short.", "ties", 1)
    assert messages.commonest(9) == [(5, "It rises."), (2, "It is short."), (1, "It is short.")]
    messages.add("DataWarning: The text was cut he", "cut ties", 4)
    assert messages.counts["ties"] == 5


def test_the_cutoff_for_discoveries_is_that_of_benjamini_and_hochberg():
    p_values = np.random.default_rng(0).uniform(size=500) ** 3
    found = p_values <= discovery_cutoff(p_values)
    assert 0 < found.sum() < (p_values < 0.05).sum()
    np.testing.assert_array_equal(found, false_discovery_control(p_values) <= 0.05)
