"""Moved."""

from sbevc.model.joint_law import Body

__all__ = ["Body"]
