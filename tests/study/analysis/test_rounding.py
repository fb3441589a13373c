import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbevc.study.analysis.performance import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.00123, 0.00341, "1.0012 (0.0034)"),
        (-0.974, 18.034, "-1 (18)"),
        (-0.2, 18, "0 (18)"),
        (12345.6, 1834, "12300 (1800)"),
        (0.5, 0.0996, "0.50 (0.10)"),
        (1.234e-12, 5.6e-14, "1.234e-12 (5.6e-14)"),
        (100.0, 0.0, "100 (0)"),
        (0.9, 1e-17, "0.9 (0)"),
        (0.12345, math.nan, "0.123"),
    ],
)
def test_known_cases(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e4, 1e4), st.floats(1, 10), st.integers(-15, 15))
def test_rounding_loses_at_most_a_twentieth_of_the_error(multiple, digits, exponent):
    error = digits * 10.0**exponent
    shown = re.fullmatch(r"(\S+) \((\S+)\)", with_error(multiple * error, error)).groups()
    assert [*map(float, shown)] == pytest.approx([multiple * error, error], rel=0, abs=0.0501 * error)
