"""Functions from the caller's memory, as in a notebook, made ready for the workers."""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from sbevc._errors import InputError
from sbevc.study.design.function_fingerprint import (
    CachedFunction,
    Reach,
    contents_of,
    is_installed,
    is_users,
    maker_of,
    recipe_for,
)
from sbevc.study.design.own_code import LiveFunction


def capture(name: str, function: Callable[..., Any]) -> LiveFunction:
    reach, file = Reach(), io.BytesIO()
    try:
        fingerprint = reach.fingerprint(function)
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
        if type(module) is ModuleType and not is_users(module):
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
        if isinstance(value, ModuleType) and is_users(value):
            used = {name: vars(value)[name] for name in self._attributes.get(value, ())}
            return ModuleType, (value.__name__,), used
        if isinstance(value, FunctionType | CachedFunction) and is_installed(value):
            return NotImplemented
        if isinstance(value, FunctionType) and (maker := maker_of(value)):
            # cloudpickle would copy the package's globals, some of which cannot be pickled.
            names = ("__defaults__", "__kwdefaults__", "__dict__", "__name__")
            state = (
                [*map(contents_of, value.__closure__ or ())],
                {name: getattr(value, name) for name in names},
            )
            return _empty_function, (value.__code__, maker), state, None, None, _fill_function
        return recipe_for(value) or _marker(value) or super().reducer_override(value)
