"""A function in a user's R file, called as if it were Python."""

import hashlib
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sbevc.estimators.r_bridge import LOCK, RError, interpreter
from sbevc.execution.code import Guard, absolute

# Notes each file that R is asked to run, however its name was worked out. While `home` is set, a helper file
# is sourced there and not globally, where two estimators' helpers of one name would overwrite each other.
_TRACER = r"""local({
    state <- new.env()
    state$note <- function(file) {
        path <- if (inherits(file, "file")) summary(file)$description else file
        if (is.null(state$home) || !is.character(path) || length(path) != 1 || !nzchar(path)) return(file)
        path <- path.expand(path)
        found <- Filter(function(each) utils::file_test("-f", each), c(path, file.path(state$copies, path)))
        if (!length(found)) return(file)
        path <- found[[1]]
        if (any(startsWith(normalizePath(path), normalizePath(c(.libPaths(), R.home()))))) return(file)
        is_absolute <- grepl("^([A-Za-z]:)?/", chartr("\\", "/", path))
        state$files <- c(state$files, if (is_absolute) path else file.path(getwd(), path))
        if (is.character(file)) path else file
    }
    note <- bquote(if (!missing(file)) file <- .(state)$note(file))
    keep <- bquote(if (isFALSE(local) && !is.null(.(state)$home)) local <- .(state)$home)
    tracers <- list(source = call("{", note, keep), sys.source = note, parse = note)
    utils::capture.output(suppressMessages(
        for (name in names(tracers)) trace(name, tracers[[name]], print = FALSE, where = baseenv())
    ))
    state
})"""
_SOURCE = """function(path, name, home) {
    source(path, local = home, chdir = TRUE, encoding = "UTF-8-BOM")
    # Packages look for S3 methods among the global functions.
    dotted <- mget(grep(".", ls(home), fixed = TRUE, value = TRUE), home)
    list2env(Filter(is.function, dotted), globalenv())
    get0(name, envir = home, mode = "function", inherits = FALSE)
}"""
# The text of a function and of all that it mentions, or none if their text does not tell what they use.
_USED = """function(f, home) {
    text <- character()
    objects <- list(f)
    others <- sort(ls(home, all.names = TRUE), method = "radix")
    globals <- setdiff(ls(globalenv()), others)
    while (length(objects)) {
        object <- objects[[1]]
        is_plain <- if (is.function(object)) identical(environment(object), home) else is.atomic(object)
        lines <- deparse(object, control = c("keepInteger", "keepNA", "showAttributes", "hexNumeric"))
        words <- unlist(strsplit(lines, "[^[:alnum:]._]+"))
        lookups <- c("get", "get0", "mget", "do.call", "match.fun", "eval", "source", "sys.source")
        if (!is_plain || any(words %in% c(lookups, globals))) return(character())
        # Operators and S3 methods are called without their names being written.
        is_used <- others %in% words | grepl("[^[:alnum:]_]", others)
        text <- c(text, lines, others[is_used])
        objects <- c(objects[-1], mget(others[is_used], home))
        others <- others[!is_used]
    }
    text
}"""
_WATCHED = """function(f, arguments, seed, state, home, copies) {
    list2env(list(home = home, copies = copies, files = character()), state)
    on.exit(state$home <- NULL)
    said <- character()
    note <- function(w) {
        said <<- c(said, conditionMessage(w))
        invokeRestart("muffleWarning")
    }
    set.seed(seed, "default", "default", "default")
    # By name, or a message that quotes the call would spell out the whole sample.
    given <- list2env(setNames(arguments, paste0("x", seq_along(arguments))))
    symbols <- setNames(lapply(paste0("x", seq_along(arguments)), as.name), names(arguments))
    utils::capture.output(result <- tryCatch(
        list(withCallingHandlers(suppressMessages(do.call(f, symbols, envir = given)), warning = note), NULL),
        error = function(e) list(NULL, conditionMessage(e))
    ))
    c(result, list(unique(said), unique(state$files)))
}"""
_FOR_VECTORS = """function(f) function(t) {
    values <- tryCatch(f(t), error = function(e) NULL)
    if (length(values) == length(t)) values else vapply(t, f, numeric(1))
}"""
_CURVE = "function(t, values) list(pickands = stats::approxfun(t, values))"
_CURVE_POINTS = np.arange(2001) / 2000


class RWarning(UserWarning):
    """R code issued a warning."""


@dataclass(frozen=True)
class RFunction:
    """A user's R function. Each call is seeded, and R's errors and warnings become Python's."""

    function: Any
    home: Any
    """The environment that its file was sourced in."""
    seed: int = 0

    @classmethod
    def from_file(cls, path: Path, name: str) -> "RFunction":
        try:
            path.read_bytes().decode()
        except UnicodeDecodeError:  # R would stop reading there, with only a warning
            raise ValueError(f"{path.name} is not UTF-8 text: save it as UTF-8") from None
        with LOCK, warnings.catch_warnings(record=True, action="always") as said:
            home = _compiled("function() new.env(parent = globalenv())")()
            try:
                found = cls(_compiled(_SOURCE), home)._raw(str(path), name, home)
            except RError as error:  # only a warning names the file that could not be opened
                raise RError("; ".join([*(str(each.message) for each in said[-1:]), str(error)])) from None
        if not isinstance(found, interpreter().SexpClosure):
            raise AttributeError(f"{path.name} defines no function {name}")
        return cls(found, home)

    def digest(self) -> str | None:
        """A hash of the function and what it uses, which leaves out the rest of its files, if it can."""
        with LOCK:
            text = "\n".join(_compiled(_USED)(self.function, self.home))
        return hashlib.sha256(text.encode()).hexdigest() if text else None

    @property
    def parameters(self) -> list[str]:
        with LOCK:
            return list(_compiled("function(f) as.character(names(formals(f)))")(self.function))

    def check_call(self, arguments: int, options: Collection[str]) -> None:
        names = self.parameters
        if "..." not in names:
            if len(names) < arguments:
                raise TypeError("too many positional arguments")
            if unknown := [name for name in options if name not in names[arguments:]]:
                raise TypeError(f"it has no argument {unknown[0]!r}")

    def seeded(self, seed: int) -> "RFunction":
        return replace(self, seed=seed)

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        with LOCK:
            return self._from_r(self._raw(*arguments, **options))

    def _raw(self, /, *arguments: Any, **options: Any) -> Any:
        with LOCK:
            given = _r_list([""] * len(arguments) + list(options), [*arguments, *options.values()])
            tracing = _compiled(_TRACER), self.home, interpreter().StrSexpVector(_copies())
            value, error, said, files = _compiled(_WATCHED)(self.function, given, self.seed % 2**31, *tracing)
            if Guard.active:
                for file in files:
                    Guard.active.run(absolute(file))
            for message in said:
                warnings.warn(" ".join(message.split()), RWarning, stacklevel=3)
            if error is not interpreter().NULL and len(error):
                raise RError(" ".join(error[0].split()))
            return value

    def _from_r(self, value: Any) -> Any:
        """A function is taken to be one of t. A list becomes a mapping."""
        r = interpreter()
        if isinstance(value, r.SexpClosure):
            return RFunction(_compiled(_FOR_VECTORS)(value), self.home, self.seed ^ 1)
        kind, names = (
            list(_compiled(f"function(x) as.character({f}(x))")(value)) for f in ("typeof", "names")
        )
        if kind == ["list"]:
            if len(names) < len(value) or not all(names):
                raise TypeError("every element of an R list that is returned needs a name")
            return dict(zip(names, map(self._from_r, value), strict=True))
        if kind == ["NULL"]:
            return None
        if kind[0] not in ("logical", "integer", "double", "character"):
            raise TypeError(f"R returned a value of type {kind[0]}, which has no counterpart here")
        if len(value) == 1 and _compiled("function(x) is.na(x) && !is.double(x)")(value)[0]:
            return None
        if kind == ["character"] or _compiled("is.factor")(value)[0]:
            return " ".join(_compiled("as.character")(value))
        if len(value) == 1:
            return {"logical": bool, "integer": int, "double": float}[kind[0]](value[0])
        return np.array(_compiled("as.double")(value).memoryview(), dtype=float)


def _copies() -> list[str]:
    """Where an executor has the files that were named from the driver's working folder, or in full."""
    if Guard.active is None or (snapshot := Guard.active.snapshot).root is None:
        return []
    return [str(snapshot.place(snapshot.working_folder)), snapshot.root]


def _r_list(names: list[str], values: list[Any]) -> Any:
    r = interpreter()
    return _compiled("stats::setNames")(r.ListSexpVector([*map(_to_r, values)]), r.StrSexpVector(names))


def _to_r(value: Any) -> Any:
    r = interpreter()
    if value is None:
        return r.NULL
    if isinstance(value, r.SexpEnvironment):
        return value
    if isinstance(value, Mapping):
        return _r_list(list(value), list(value.values()))
    if hasattr(value, "pickands"):
        return _compiled(_CURVE)(_to_r(_CURVE_POINTS), _to_r(value.pickands(_CURVE_POINTS)))
    if isinstance(value, list | tuple) and not all(isinstance(each, int | float | str) for each in value):
        return r.ListSexpVector([*map(_to_r, value)])
    array = np.asarray(value)
    kinds = {"b": r.BoolSexpVector, "U": r.StrSexpVector}
    vector = kinds.get(array.dtype.kind, r.FloatSexpVector)(array.ravel("F").tolist())
    return _compiled("matrix")(vector, len(array)) if array.ndim == 2 else vector


@cache
def _compiled(source: str) -> Any:
    with LOCK:
        return interpreter().evalr(source)
