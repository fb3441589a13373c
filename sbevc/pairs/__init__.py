"""Many pairs of variables, fitted into a folder. Start reading at fits_runner.py.

pair_row.py and the fits_*.py serve both the pairs of a network's stations, which the rest of this package
describes, and the cells of a grid.
"""
