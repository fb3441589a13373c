"""The bridge to an embedded R, with messages that say how to install whatever is missing."""

import os
import re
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
_VERSIONS = """function(packages) {
    imports <- function(name) if (name != "base") names(getNamespaceImports(name))
    while (length(more <- setdiff(unlist(lapply(packages, imports)), c(packages, "")))) {
        packages <- c(packages, more)
    }
    of_r <- vapply(packages, getNamespaceVersion, "") == format(getRversion())
    c(R = format(getRversion()), vapply(packages[!of_r], getNamespaceVersion, ""))
}"""

WORDS: set[str] = set()
"""The words of the R code that has run, and the packages that it was first to load. A reader clears it."""
_loaded: set[str] = set()


class RError(RuntimeError):
    """R code stopped with an error."""


def call(function: str, *arguments: Array) -> Array:
    """Apply the R function with this source to numeric vectors, discarding whatever it prints."""
    with LOCK:
        r = interpreter()
        vectors = [r.FloatSexpVector(argument.tolist()) for argument in arguments]
        result = compiled(_QUIETLY)(compiled(function), *vectors)
        note_run(function)
        if isinstance(result, r.StrSexpVector):
            raise RError(" ".join(result[0].split()))
        return np.array(list(result), dtype=float)


@cache
def compiled(source: str) -> Any:
    with LOCK:
        return interpreter().evalr(source)


def note_run(code: str) -> None:
    """R gives no sign that code uses a package which is loaded already, so the code's words must tell."""
    new = set(compiled("loadedNamespaces")()) - _loaded
    _loaded.update(new)
    WORDS.update(new, re.findall(r"[\w.]+", code), ["base"])


def versions(words: set[str]) -> dict[str, str]:
    """The versions of R, of the loaded packages among these words, and of those that they import."""
    return _versions(frozenset(words & _loaded))


@cache
def _versions(packages: frozenset[str]) -> dict[str, str]:
    with LOCK:
        found = compiled(_VERSIONS)(interpreter().StrSexpVector(list(packages)))
        return {
            name if name == "R" else f"{name} (R)": each
            for name, each in zip(found.names, found, strict=True)
        }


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
