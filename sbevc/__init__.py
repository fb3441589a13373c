"""Semiparametric bivariate extreme-value copulas."""
