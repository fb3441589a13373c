"""Figures rounded to their Monte Carlo standard errors."""

import math

# Beyond these powers of ten, an error is written with an exponent.
_SMALLEST, _LARGEST = -8, 8
# An error below this share of its figure comes from rounding, and not from sampling.
_NOISE = 1e-12


def last_place(value: float, error: float) -> int | None:
    """The power of ten of the error's second significant digit, or None if the error says nothing."""
    if not (math.isfinite(value) and math.isfinite(error)) or error <= _NOISE * abs(value):
        return None
    return int(f"{error:.1e}".partition("e")[2]) - 1


def rounded(value: float, place: int) -> str:
    value = round(value, -place)
    if _SMALLEST <= place <= _LARGEST or value == 0:
        return f"{value:z.{-place if _SMALLEST <= place < 0 else 0}f}"
    exponent = int(f"{value:e}".partition("e")[2])
    return f"{value:.{max(exponent - place, 0)}e}"


def with_error(value: float, error: float) -> str:
    """As in 0.0398 (0.0032): the error has two significant digits, and the figure ends where it does."""
    if math.isnan(value):
        return "\N{EN DASH}"
    if (place := last_place(value, error)) is not None:
        return f"{rounded(value, place)} ({rounded(error, place)})"
    return f"{value:z.6g} (0)" if math.isfinite(value + error) else f"{value:z.3g}"
