from sbevc.model.checks.evidence import named_events  # noqa: F401
