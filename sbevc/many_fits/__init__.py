"""Many pairs of variables fitted into a folder: a network's `pairs`, or the cells of a `grid`.

Start reading at runner.py.
"""
