from sbevc.pairs.pairs_runner import run  # noqa: F401  # FORWARD
