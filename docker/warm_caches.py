"""Fill numba's and matplotlib's caches, while the image is built and before the tests."""

import warnings

import matplotlib.font_manager  # noqa: F401  (importing it lists the fonts)

import sbevc

warnings.simplefilter("ignore", sbevc.DataWarning)
exact = sbevc.Gumbel(theta=2).sample(100, rng=0)
for data in (exact, exact.round(1)):  # Ties have compiled code of their own.
    for method in ("sbevc", "gumbel"):
        sbevc.fit(data, method).copula.sample(10, rng=0)
