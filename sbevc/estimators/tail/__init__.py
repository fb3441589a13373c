# ruff: noqa  # FORWARD
from sbevc.estimators.joint_tail import CLASSES  # FORWARD
from sbevc.estimators.joint_tail import TailEstimate  # FORWARD
from sbevc.estimators.joint_tail import check_choice  # FORWARD
from sbevc.estimators.joint_tail import estimate_tail  # FORWARD
from sbevc.estimators.joint_tail import one_member  # FORWARD
from sbevc.estimators.joint_tail import weighted_members  # FORWARD
from sbevc.estimators.joint_tail import dependent_weight  # FORWARD
from sbevc.estimators.joint_tail import eta  # FORWARD
from sbevc.estimators import joint_tail_peers as peers  # FORWARD
