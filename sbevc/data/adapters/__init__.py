"""From a caller's arrays, DataFrames and Datasets to a `Series`. Start at entrance.py."""
