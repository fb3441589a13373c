"""The bridge to an embedded R, with messages that say how to install whatever is missing."""

import os
import signal
import threading
import warnings
from functools import cache
from typing import Any

import numpy as np

from sbevc._arrays import Array
from sbevc._errors import InputError

LOCK = threading.RLock()  # R is not thread-safe.
_RPY2 = "rpy2 (with R before 4.5, 'rpy2<3.6')"
_LIBRARY_PATH = "LD_LIBRARY_PATH"
_QUIETLY = """function(f, ...) {
    utils::capture.output(
        result <- tryCatch(suppressWarnings(suppressMessages(f(...))), error = conditionMessage)
    )
    result
}"""


class RError(RuntimeError):
    """R code stopped with an error."""


def call(function: str, *arguments: Array) -> Array:
    """Apply the R function with this source to numeric vectors, discarding whatever it prints."""
    with LOCK:
        r = interpreter()
        vectors = [r.FloatSexpVector(argument.tolist()) for argument in arguments]
        result = r.evalr(_QUIETLY)(r.evalr(function), *vectors)
        if isinstance(result, r.StrSexpVector):
            raise RError(" ".join(result[0].split()))
        return np.array(list(result), dtype=float)


def require_package(name: str) -> None:
    """Raise ValueError unless rpy2, R and this R package can all be loaded."""
    if not call(f'function() requireNamespace("{name}", quietly = TRUE)')[0]:
        raise InputError(
            f"the R package {name} is not installed. "
            f"Install it from CRAN with: Rscript -e 'install.packages(\"{name}\")'"
        )


@cache
def interpreter() -> Any:
    try:
        from rpy2 import situation
    except ImportError:
        raise InputError(
            "rpy2 is not installed. Install R (on Debian: apt-get install r-base-dev), "
            f"then: pip install {_RPY2}"
        ) from None
    if not situation.get_r_home():
        raise InputError(
            "R was not found. Install it (on Debian: apt-get install r-base-dev) "
            "and put it on the PATH, or set R_HOME"
        )
    try:
        return _start()
    except Exception as error:  # a symbol that this R lacks raises cffi's own class
        raise InputError(
            f"rpy2 could not start R ({error}). Check R_HOME, then rebuild rpy2 against this R: "
            f"pip install --force-reinstall --no-cache-dir {_RPY2}"
        ) from None


def _start() -> Any:
    """Start R, and undo what that does to the rest of this process."""
    handler, libraries = signal.getsignal(signal.SIGINT), os.environ.get(_LIBRARY_PATH)
    try:
        from rpy2 import rinterface

        with warnings.catch_warnings(action="ignore"):  # of each environment variable that R sets
            rinterface.initr()
    finally:
        # With R's library path, a Python started from here may load the system's libpython for its own.
        os.environ.pop(_LIBRARY_PATH, None)
        if libraries is not None:
            os.environ[_LIBRARY_PATH] = libraries
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
    return rinterface
