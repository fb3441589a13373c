"""Keeping BLAS to one thread during a search by SciPy's L-BFGS-B.

That search hands BLAS many tiny matrices. Further threads gain nothing on them, and while the cores are busy
they spin as they wait for each other, which makes a fit about twenty times slower.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_blas_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    """It knows the libraries that are loaded when it is made, and finding them takes longer than a fit."""
    return ThreadpoolController()
