from sbevc.execution.work import FAILED, NOT_CONVERGED, OK, Row, recording  # noqa: F401  # FORWARD
