"""Draws the README's figure: python docs/results/example.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sbevc
from sbevc.report import plot_density, plot_pickands

truth = sbevc.Khoudraji(sbevc.Gumbel(theta=3), beta=0.5)
fit = sbevc.fit(truth.sample(300, rng=0))
t = np.linspace(0, 1, 101)

figure = Figure(figsize=(9, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
plot_pickands(fit, left, band=(t, *fit.band(t, rng=0)), label="fitted, with 95% band")
plot_pickands(truth, left, label="true").legend(loc="lower left", frameon=False, fontsize=8)
plot_density(fit, right)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
