from sbevc.pairs.pairs_summary import summarise  # noqa: F401  # FORWARD
