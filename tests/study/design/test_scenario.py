import numpy as np

from sbevc.copulas import Mirrored
from sbevc.study.design.scenario_grid import expand


def scenario(**table):
    (only,) = expand([{"n": 30} | table])
    return only


def test_spelling_does_not_change_a_sample():
    plain = scenario(family="gumbel", theta=2)
    other = scenario(beta=1, theta=2.0, family="gumbel", label="mine")
    np.testing.assert_array_equal(plain.sample(1, 5), other.sample(1, 5))


def test_the_order_of_components_does_not_change_a_sample():
    parts = [{"weight": 0.4, "family": "gumbel", "theta": 3}, {"weight": 0.6, "family": "independence"}]
    first, second = (scenario(family="mixture", components=order) for order in (parts, parts[::-1]))
    np.testing.assert_array_equal(first.sample(1, 0), second.sample(1, 0))


def test_seed_replicate_and_size_each_give_a_fresh_stream():
    small, large = (scenario(family="independence", n=n) for n in (30, 31))
    samples = [small.sample(1, 2), small.sample(2, 1), small.sample(1, 3), large.sample(1, 2)]
    values = np.concatenate(samples).ravel()
    assert len(np.unique(values)) == len(values)


def test_the_replicate_picks_the_random_copula_whatever_the_size():
    small, large = (scenario(family="random-spline", n=n) for n in (30, 60))
    assert small.copula(1, 4) == large.copula(1, 4)
    assert len({small.copula(seed, replicate) for seed, replicate in [(1, 4), (1, 6), (2, 4)]}) == 3


def test_every_other_random_copula_is_mirrored():
    random = scenario(family="random-spline")
    assert [isinstance(random.copula(1, r), Mirrored) for r in range(4)] == [False, True, False, True]
