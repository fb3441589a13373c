from sbevc.model.checks import JOINT_CHECKS  # noqa: F401
