"""A user's data as a `Series`, its blocks and clusters, and the `Sample` that estimators take."""
