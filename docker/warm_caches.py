"""Fill numba's and matplotlib's caches while the image is built."""

import matplotlib.font_manager  # noqa: F401  (importing it lists the fonts)

import sbevc

sbevc.fit(sbevc.Gumbel(theta=2).sample(100, rng=0)).copula.sample(10, rng=0)
