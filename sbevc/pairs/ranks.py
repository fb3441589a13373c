from sbevc.pairs.rank_statistics import Ranks, asymmetry_test, madogram_coefficient  # noqa: F401  # FORWARD
