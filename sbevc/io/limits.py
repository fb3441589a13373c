"""How large an input may be. The limits keep a wrong file from exhausting memory."""

LIMITS = {"bytes": 256_000_000, "rows": 5_000_000, "columns": 20_000, "cells": 50_000_000}


def check_size(**counts: int) -> None:
    """Raise a ValueError if any of `counts`, named as in LIMITS, is over its limit."""
    for unit, count in counts.items():
        if count > LIMITS[unit]:
            raise ValueError(
                f"too large: the limit is {LIMITS[unit]:,} {unit}; keep only the two columns that you need, "
                "or pass them to sbevc.fit as an array"
            )
