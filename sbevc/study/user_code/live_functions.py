"""Functions from the caller's memory, as in a notebook: their fingerprints, and their pickles for workers.

A fingerprint covers the function's instructions, defaults and captured values, and in turn those of all that
it uses. It leaves out names of files, line numbers, addresses and the order of sets, which differ from one
process to the next. An installed package's functions and classes count by name.
"""

import dis
import functools
import hashlib
import inspect
import io
import pickle
import random
import re
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.util import resolve_name
from itertools import takewhile
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from sbevc._errors import InputError
from sbevc.execution.code import is_own_module
from sbevc.study.user_code.own_code import USED, Fingerprint, LiveFunction

DEFINITION = "the function's definition"
_SIMPLE = (type(None), type(...), bool, int, float, complex, str)
CachedFunction = type(functools.cache(abs))
_HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time
# These instructions depend on the layout of the source, or on what else was compiled with it.
_IDLE = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "RESUME", "NOT_TAKEN"}
_ATTRIBUTE = {"LOAD_ATTR", "LOAD_METHOD"}
_GLOBAL = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"}
_DYNAMIC = {"globals", "eval", "exec", "__import__", "import_module", "modules", "__globals__", "f_globals"}
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__static_attributes__"),
    *("__slotnames__", "_abc_impl", "__annotations__", "__annotate_func__", "__annotations_cache__"),
    *("__dataclass_fields__", "__dataclass_params__"),
}


def digest(*parts: str) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


class Reach:
    """A walk through everything that one function uses."""

    def __init__(self, split_pairs: bool = False) -> None:
        self._split_pairs = split_pairs
        self.part = DEFINITION
        self.imports: set[str] = set()
        """The modules that are left for a worker to import."""
        self.homes: set[str] = set()
        """The user's modules that define the functions and classes met."""
        self.attributes: dict[ModuleType, set[str]] = {}
        """What is used of each of the user's modules."""
        self.is_dynamic = False
        """Whether the code looks things up by names that it works out."""
        self._namespace: dict[str, Any] | None = None
        self._waiting: deque[tuple[str, Any]] = deque()
        self._globals: set[tuple[int, str]] = set()
        self._digests: dict[int, tuple[str, Any]] = {}

    def fingerprint(self, function: Callable[..., Any]) -> Fingerprint:
        """A part for each global, so that a refusal can say what has changed."""
        parts = {"the version of Python": digest(*map(str, sys.version_info[:2]))}
        self._waiting.append((DEFINITION, function))
        while self._waiting:
            self.part, value = self._waiting.popleft()
            parts[self.part] = digest(parts.get(self.part, ""), self._of(value))
        self.part = "something that it uses"
        return dict(sorted(parts.items()))

    def _of(self, value: Any) -> str:
        if type(value) in _SIMPLE:
            return repr(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._digests:
            # The value is kept, so that no other takes its id. One that contains itself finds this text.
            self._digests[id(value)] = f"cycle to {type(value).__name__}", value
            self._digests[id(value)] = digest(type(value).__name__, *self._contents(value)), value
        return self._digests[id(value)][0]

    def _contents(self, value: Any) -> list[str]:
        if isinstance(value, set | frozenset):
            return sorted(map(self._of, value))
        if type(value) in (tuple, list):
            return [self._of(item) for item in value]
        if type(value) is dict:
            return [self._of(item) for pair in value.items() for item in pair]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, CodeType):
            return [self._of(part) for part in _instructions(value, self._split_pairs)]
        if isinstance(value, FunctionType | type | CachedFunction):
            if _is_installed(value):
                self.imports.add(value.__module__)
                return [value.__module__, value.__qualname__]
            if (home := sys.modules.get(value.__module__)) and _is_users(home):
                self.homes.add(value.__module__)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            members = {name: member for name, member in vars(value).items() if name not in _BOOKKEEPING}
            return [self._of(part) for part in (value.__name__, value.__bases__, type(value), members)]
        return [self._of(part) for part in _state(value)]

    def _module(self, module: ModuleType) -> list[str]:
        if _is_users(module):
            for name in [name for name in vars(module) if not name.startswith("__")]:
                self._attribute(module, name)
        else:
            self.imports.add(module.__name__)
        return [module.__name__]

    def _function(self, function: FunctionType) -> list[str]:
        code, namespace = function.__code__, function.__globals__
        captured = [_contents_of(cell) for cell in function.__closure__ or ()]
        state = self._of((function.__defaults__, function.__kwdefaults__, captured, vars(function)))
        if maker := _maker_of(function):
            return [maker.__name__, code.co_qualname, state]
        if self._namespace is None:
            self._namespace = namespace
        for inner in _nested(code):
            self.is_dynamic |= not _DYNAMIC.isdisjoint(inner.co_names)
            self._follow_names(inner, namespace)
        return [self._of(code), state]

    def _follow_names(self, code: CodeType, namespace: dict[str, Any]) -> None:
        steps = [step for step in dis.get_instructions(code) if step.opname not in _IDLE]
        for place, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                level, members = (each.argval for each in steps[place - 2 : place])
                module = resolve_name("." * level + step.argval, namespace.get("__package__"))
                self.imports |= {module, *(f"{module}.{member}" for member in members or ())}
            elif step.opname in _GLOBAL and step.argval in namespace:
                chain = takewhile(lambda each: each.opname in _ATTRIBUTE, steps[place + 1 :])
                self._global(namespace, step.argval, *(each.argval for each in chain))

    def _global(self, namespace: dict[str, Any], name: str, *chain: str) -> None:
        """Of a user's module, as in `helpers.smooth`, only the attribute that follows it counts."""
        value = namespace[name]
        is_own = namespace is self._namespace or namespace.get("__name__") == "__main__"
        part = name if is_own else f"{namespace.get('__name__')}.{name}"
        if isinstance(value, ModuleType) and _is_users(value) and chain and chain[0] in vars(value):
            self._attribute(value, *chain)
            value, visit = value.__name__, (id(namespace), f"{name}.")
        else:
            visit = id(namespace), name
        if visit not in self._globals:
            self._globals.add(visit)
            self._waiting.append((part, value))

    def _attribute(self, module: ModuleType, name: str, *chain: str) -> None:
        self.attributes.setdefault(module, set()).add(name)
        self._global(vars(module), name, *chain)


def _is_users(module: ModuleType) -> bool:
    name = module.__name__
    if name == "__main__" or name not in sys.modules or is_own_module(module):
        return True
    return "." not in name and module.__spec__ is None and not hasattr(module, "__file__")  # made in memory


def _is_installed(value: Any) -> bool:
    """Whether a worker finds this function or class by its name, in a module that is not the user's."""
    if isinstance(value, type) and not value.__flags__ & _HEAP_TYPE:
        return True
    if (found := sys.modules.get(value.__module__)) is None or _is_users(found):
        return False
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def _maker_of(function: FunctionType) -> ModuleType | None:
    """The installed module whose code this is, as for the wrapper that its decorator has made."""
    home = sys.modules.get(function.__globals__.get("__name__", ""))
    return home if home and vars(home) is function.__globals__ and not _is_users(home) else None


def _contents_of(cell: Any) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:  # not yet assigned
        return ()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType, split_pairs: bool) -> Iterator[Any]:
    """The signature and the steps of some code, with no trace of where or how its source was laid out."""
    bytecode = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in _IDLE]
    if split_pairs:
        steps = [half for step in steps for half in _halves(step)]
    offsets = [step.offset for step in steps]

    def position(offset: int) -> int:
        return int(np.searchsorted(offsets, offset))

    yield code.co_varnames, code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    yield code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        if following and following.argval == "__firstlineno__":
            continue
        if step.opcode in dis.hasjrel:
            yield step.opname, position(step.argval)
        elif step.opcode in dis.hasconst:
            yield step.opname, code.co_consts[step.arg or 0]
        else:
            yield "LOAD_ATTR" if step.opname in _ATTRIBUTE else step.opname, step.argval
    for handler in bytecode.exception_entries:  # type: ignore[attr-defined]
        yield position(handler.start), position(handler.end), position(handler.target)


def _halves(step: dis.Instruction) -> list[dis.Instruction]:
    """From 3.13 on, Python joins two steps on local variables if they are on one line."""
    names = re.findall("(?:LOAD|STORE)_FAST(?:_BORROW)?", step.opname)
    if len(names) < 2:
        return [step]
    return [step._replace(opname=name, argval=local) for name, local in zip(names, step.argval, strict=True)]


def _state(value: Any) -> tuple[Any, ...]:
    """What pickle would store of an object, less what changes when the object is merely used."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.DataFrame):
        return value.index, value.columns, value.attrs, [column.array for _, column in value.items()]
    if pandas and isinstance(value, pandas.Series):
        return value.index, value.name, value.attrs, value.array
    if pandas and isinstance(value, pandas.Index):
        return list(value.names), value.dtype, value.to_numpy()
    if pandas and isinstance(value, pandas.api.extensions.ExtensionArray):
        return value.dtype, value.to_numpy()
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        declared = [] if getattr(value, "_can_compile", True) else list(map(str, value.signatures))
        return value.py_func, value.targetoptions, value.locals, declared
    if isinstance(value, functools.partial) and not vars(value):  # which looking at it turns from None to {}
        return type(value), (value.func,), (value.func, value.args, value.keywords, None), [], []
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    recipe = _recipe_for(value) or (reducer(value) if reducer else value.__reduce_ex__(4))
    if isinstance(recipe, str):  # it is found by this name
        return getattr(value, "__module__", None), recipe
    make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        state = {name: each for name, each in state.items() if not _is_cache(type(value), name)}
    return make, arguments, state, list(items or ()), list(pairs or ())


def _is_cache(kind: type, name: Any) -> bool:
    return isinstance(name, str) and isinstance(getattr(kind, name, None), functools.cached_property)


def _recipe_for(value: Any) -> tuple[Any, ...] | None:
    """How to rebuild the common objects that cloudpickle cannot, or would get wrong."""
    for index in range(2):
        if value is _global_generator(index):  # a copy would escape the seeding of each fit
            return _global_generator, (index,)
    if isinstance(value, CachedFunction):
        return _cached, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, functools.cached_property):
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if type(value) is np.vectorize:
        return np.vectorize, (value.pyfunc, value.otypes, None, value.excluded, value.cache, value.signature)
    return None


def _global_generator(index: int) -> Any:
    return (np.random.random, random.random)[index].__self__  # type: ignore[attr-defined]


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def capture(name: str, function: Callable[..., Any]) -> LiveFunction:
    reach, file = Reach(), io.BytesIO()
    try:
        fingerprint = reach.fingerprint(function)
        # The other parts keep their pairs of steps, as in the folders that earlier releases wrote.
        fingerprint[USED] = digest(repr(Reach(split_pairs=True).fingerprint(function)))
        with ExitStack() as registered:
            # Otherwise a worker would import the user's modules, whose files may no longer match the memory.
            for module in reach.homes - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[module])
                registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[module])
            _Pickler(file, reach.attributes).dump(function)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to the workers, because of {reach.part} ({type(error).__name__}: "
            f"{error}). Make that object inside the function, or put the function in a file and name it as "
            "module:function"
        ) from error
    return LiveFunction(file.getvalue(), fingerprint, tuple(sorted(reach.imports)))


def _empty_function(code: CodeType, module: ModuleType) -> FunctionType:
    return FunctionType(code, vars(module), closure=tuple(CellType() for _ in code.co_freevars))


def _fill_function(function: FunctionType, state: tuple[list[tuple[Any, ...]], dict[str, Any]]) -> None:
    captured, attributes = state
    for cell, contents in zip(function.__closure__ or (), captured, strict=True):
        if contents:
            (cell.cell_contents,) = contents
    for name, value in attributes.items():
        setattr(function, name, value)


def _marker(value: object) -> tuple[Any, ...] | None:
    """A package knows its marker for "not given" by identity, which a copy would not have."""
    if type(value) is object:
        modules = list(sys.modules)
    elif getattr(value, "__dict__", None) == {}:
        modules = [type(value).__module__]
    else:
        return None
    for module in map(sys.modules.get, modules):
        if type(module) is ModuleType and not _is_users(module):
            for name, each in vars(module).items():
                if each is value:
                    return getattr, (module, name)
    return None


class _Pickler(cloudpickle.Pickler):
    """Sends of each of the user's modules only the attributes that the fingerprint covers."""

    def __init__(self, file: io.BytesIO, attributes: dict[ModuleType, set[str]]) -> None:
        super().__init__(file, protocol=pickle.HIGHEST_PROTOCOL)
        self._attributes = attributes

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and _is_users(value):
            used = {name: vars(value)[name] for name in self._attributes.get(value, ())}
            return ModuleType, (value.__name__,), used
        if isinstance(value, FunctionType | CachedFunction) and _is_installed(value):
            return NotImplemented
        if isinstance(value, FunctionType) and (maker := _maker_of(value)):
            # cloudpickle would copy the package's globals, some of which cannot be pickled.
            names = ("__defaults__", "__kwdefaults__", "__dict__", "__name__")
            state = (
                [*map(_contents_of, value.__closure__ or ())],
                {name: getattr(value, name) for name in names},
            )
            return _empty_function, (value.__code__, maker), state, None, None, _fill_function
        return _recipe_for(value) or _marker(value) or super().reducer_override(value)
