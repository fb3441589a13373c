# ruff: noqa  # FORWARD
from sbevc.estimators.joint_tail_peers import ray  # FORWARD
from sbevc.estimators.joint_tail_peers import conditional  # FORWARD
