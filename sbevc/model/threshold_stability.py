"""Moved."""

from sbevc.model.threshold_model import threshold_stability

__all__ = ["threshold_stability"]
