"""Reading and spelling the values in a scenario's table. Nested tables become keys with dots."""

import difflib
import itertools
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

from sbevc._errors import InputError

SpecTable: TypeAlias = Mapping[str, Any]
SpecValue: TypeAlias = float | str | tuple[float, ...]
Settings: TypeAlias = tuple[tuple[str, SpecValue], ...]
COLUMNS = ("u", "v")
# Under these keys, a list of numbers is one value.
_VECTORS = ("moving_maximum", "tabulated")


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """The complaint about a misspelt name."""
    near = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {near[0]!r}? " if near else ""
    choices = ", ".join(itertools.islice(known, 25)) + (", ..." if len(known) > 25 else "")
    return f"unknown {kind} {name!r}. {hint}Choose from: {choices}"


def require_known(kind: str, name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown(kind, name, known))


def flatten(table: SpecTable) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = flatten(value).items() if isinstance(value, dict) else [("", value)]
        for name, item in ((f"{key}.{name}" if name else key, item) for name, item in inner):
            if name in flat:
                raise InputError(f"{name} is given twice: remove one")
            flat[name] = item
    return flat


def axes(table: SpecTable) -> dict[str, list[Any]]:
    """The values that each key takes."""
    found = {}
    for key, value in flatten(table).items():
        if value == []:
            raise InputError(f"{key} is an empty list: give it a value")
        listed = isinstance(value, list) and key != "components"
        if listed and key.partition(".")[0] in _VECTORS:
            listed = isinstance(value[0], list | dict)
        found[key] = value if listed else [value]
    return found


def number(table: SpecTable, key: str) -> float:
    value = table[key]
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f"{key} must be a finite number, not {value!r}")
    return float(value) + 0.0  # adding zero turns -0.0 into 0.0


def numbers(table: SpecTable, key: str) -> tuple[float, ...]:
    if not isinstance(table[key], list):
        raise InputError(f"{key} must be a list of numbers, not {table[key]!r}")
    return tuple(number({key: value}, key) for value in table[key])


def whole(table: SpecTable, key: str, least: int, most: int) -> int:
    value = table[key]
    if type(value) not in (int, float) or not least <= value <= most or value != math.floor(value):
        raise InputError(f"{key} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def column_keys(*keys: str) -> list[str]:
    """Each key sets both columns, and with .u or .v one of them."""
    return [*keys, *(f"{key}.{column}" for key in keys for column in COLUMNS)]


def for_columns(table: SpecTable, key: str) -> list[str]:
    """The key that sets each column, whether or not the table has it."""
    return [f"{key}.{column}" if f"{key}.{column}" in table else key for column in COLUMNS]


def column_settings(key: str, pair: tuple[SpecValue, SpecValue], default: SpecValue) -> Settings:
    """The shortest way to write a value for each column, so that equal scenarios are spelt alike."""
    keys = [key] if pair[0] == pair[1] else [f"{key}.{column}" for column in COLUMNS]
    return tuple((name, value) for name, value in zip(keys, pair, strict=False) if value != default)


def spell(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{','.join(map(spell, value))}]"
    return str(value).lower() if isinstance(value, bool) else repr(value).removesuffix(".0")


def describe(head: str, settings: Iterable[tuple[str, Any]]) -> str:
    return " ".join([head, *(f"{name}={spell(value)}" for name, value in settings)])


def as_table(settings: Settings) -> dict[str, Any]:
    """A list of numbers goes inside another, where it cannot be taken for several values."""
    return {key: [list(value)] if isinstance(value, tuple) else value for key, value in settings}
