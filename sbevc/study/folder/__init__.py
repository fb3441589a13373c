"""A study on disk: its manifest and shards, what a run must add to them, and merging and dropping."""
