"""From a spec's [[scenarios]] tables to checked scenarios."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from sbevc._errors import InputError
from sbevc.copulas import COPULAS
from sbevc.copulas.tabulated import TabulatedCopula
from sbevc.study.design.data_generation import MovingMaxima, Recording
from sbevc.study.design.scenario import Scenario
from sbevc.study.design.spec_values import (
    Settings,
    SpecTable,
    SpecValue,
    axes,
    describe,
    flatten,
    number,
    numbers,
    require_known,
    whole,
)
from sbevc.study.design.truth import (
    ASYMMETRY,
    FAMILIES,
    MEASURES,
    MIXTURE,
    PARAMETRIC,
    RESERVED,
    SOLVABLE,
    Truth,
    asymmetry_prefix,
    is_own,
)

# Limits that turn a slip in a spec into an error, before it exhausts the memory.
MAX_SCENARIOS = 100_000
MAX_SAMPLE_SIZE = 10_000_000
MAX_ROWS = 1_000_000_000
_LENGTHS, _DAYS = ("n.u", "n.v"), "n.days"
_SIZES = ("n", "rows", *_LENGTHS, _DAYS)
_LONGEST_DAILY_MEMORY = 5  # the work of finding a true return period triples with each lag
_KEYS = (*_SIZES, "label", "survival", *MovingMaxima.KEYS, *Recording.KEYS)

_COMPONENTS = [name for name in PARAMETRIC if name in COPULAS]
# The nearest spelling of these would be another family, or none.
_OTHER_NAMES = {"logistic": "gumbel", "negative-logistic": "galambos", "normal": "gaussian", "t": "student"}
_KHOUDRAJI = [f"khoudraji.{name}" for name in ASYMMETRY]
_TABULATED = ["tabulated.t", "tabulated.values"]


def expand(tables: Sequence[SpecTable]) -> tuple[Scenario, ...]:
    """Every combination of the values that each table lists, in the order written."""
    scenarios: dict[str, Scenario] = {}
    for position, table in enumerate(tables, start=1):
        try:
            for point in _combinations(table, room=MAX_SCENARIOS - len(scenarios)):
                scenario = _scenario(point)
                if scenarios.setdefault(scenario.name, scenario) is not scenario:
                    raise InputError(f"{scenario.name!r} appears twice: remove one, or label them apart")
        except InputError as error:
            raise InputError(f"[[scenarios]] table {position}: {error}") from None
    return tuple(scenarios.values())


def _combinations(table: SpecTable, room: int) -> Iterator[dict[str, Any]]:
    """A label is followed by the values that vary, unless each combination of them has its own."""
    values = axes(table)
    varied = [key for key in values if len(values[key]) > 1 and key not in (*_SIZES, "label")]
    for label in values.get("label", []):
        if not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise InputError(f"label must be one line of text, not {label!r}")
    labels = values.pop("label", []) if varied else []
    if math.prod(map(len, values.values())) > room:
        raise InputError(f"a study may have {MAX_SCENARIOS:,} scenarios at most: list fewer values")
    count = math.prod(len(values[key]) for key in varied)
    if len(labels) not in (0, 1, count):
        raise InputError(f"label lists {len(labels)} names for {count} settings: give one name, or {count}")
    for places in itertools.product(*(range(len(each)) for each in values.values())):
        place = dict(zip(values, places, strict=True))
        point = {key: values[key][place[key]] for key in values}
        if len(labels) == 1:
            point["label"] = describe(labels[0], flatten({key: point[key] for key in varied}).items())
        elif labels:
            index = 0
            for key in varied:
                index = index * len(values[key]) + place[key]
            point["label"] = labels[index]
        yield flatten(point)


def _scenario(table: SpecTable) -> Scenario:
    truth, series = read_truth(table, _KEYS), MovingMaxima.read(table)
    lengths, recording = _lengths(table, series), Recording.read(table)
    _check_days(table, series, recording)
    unequal = None if lengths[0] == lengths[1] else lengths
    scenario = Scenario(truth, max(lengths), table.get("label"), series, recording, unequal, _DAYS in table)
    if not scenario.code:
        scenario.copula(seed=0, replicate=0)  # the family names any impossible parameter
    return scenario


def _lengths(table: SpecTable, series: MovingMaxima) -> tuple[int, int]:
    """The number of values in each column."""
    block, given = series.block or 1, tuple(key for key in _SIZES if key in table)
    if not given:
        raise InputError(f"{table['family']} needs a value for n")
    if "rows" in given:
        if len(given) > 1:
            raise InputError("rows stands for n, which is rows / block: remove one")
        n = whole(table, "rows", 2 * block, min(MAX_SAMPLE_SIZE * block, MAX_ROWS)) // block
        return n, n
    if given not in (("n",), (_DAYS,), _LENGTHS):
        raise InputError(
            "n must be one size, or one for each column as in { u = 30, v = 100 }, or a daily record as in "
            f"{{ days = 10957 }}, but the scenario gives {' and '.join(given)}"
        )
    sizes = [whole(table, key, 2, min(MAX_SAMPLE_SIZE, MAX_ROWS // block)) for key in given]
    return sizes[0], sizes[-1]


def _check_days(table: SpecTable, series: MovingMaxima, recording: Recording) -> None:
    if _DAYS not in table:
        if recording.is_seasonal:
            raise InputError("gev.season needs a daily record: write its size as in n = { days = 10957 }")
    elif series.block:
        raise InputError("a daily record is not cut into blocks: remove block, or give n as a plain number")
    elif series.memory > _LONGEST_DAILY_MEMORY:
        raise InputError(f"in a daily record, moving_maximum takes up to {_LONGEST_DAILY_MEMORY + 1} weights")


def read_truth(table: SpecTable, other_keys: Collection[str], families: Collection[str] = FAMILIES) -> Truth:
    """The truth that one scenario's table describes. This imports none of the user's code."""
    if "family" not in table:
        raise InputError(
            f"family is missing among {', '.join(table) or 'no keys'}: add one of {', '.join(families)}"
        )
    family = table["family"]
    if is_own(family):
        keys = [*_own_keys(table), *_TABULATED]
    else:
        if isinstance(family, str) and family in _OTHER_NAMES:
            raise InputError(f"the {family} family is called {_OTHER_NAMES[family]!r} here")
        require_known("family", family, families)
        keys = [*FAMILIES[family], *(["components"] if family == MIXTURE else [])]
        keys += [*MEASURES] if family in SOLVABLE else []
        keys += [] if asymmetry_prefix(family) else ASYMMETRY
        if family not in SOLVABLE and (measures := MEASURES.keys() & table.keys()):
            raise InputError(f"{min(measures)} can stand for a parameter only in {', '.join(SOLVABLE)}")
    for key in table:
        require_known(f"{family} key", key, ["family", *keys, *other_keys, *_KHOUDRAJI])
    survival = table.get("survival", False)
    if not isinstance(survival, bool):
        raise InputError(f"survival must be true or false, not {survival!r}")
    alpha, beta = (_asymmetry(table, name) for name in ASYMMETRY)
    if is_own(family):
        return Truth(family, _own_parameters(table), (), (alpha, beta), survival, _tabulated(table))
    components = _components(table.get("components")) if family == MIXTURE else ()
    return Truth(family, _parameters(table), components, (alpha, beta), survival)


def _parameters(table: SpecTable) -> Settings:
    family = table["family"]
    solvable = SOLVABLE.get(family, {})
    measures = [name for name in MEASURES if name in table]
    missing = [name for name in FAMILIES[family] if name not in table]
    for name in missing:
        if not measures or name not in solvable:
            hint = ", or tau in its place" if name in solvable else ""
            raise InputError(f"{family} needs a value for {name}{hint}")
    if len(measures) > 1 or len(measures) != len(missing):
        raise InputError(
            f"{family} takes tau or upper_tail in place of {' or '.join(solvable)}: "
            f"give exactly {len(solvable)} of these keys"
        )
    return tuple((name, number(table, name)) for name in (*FAMILIES[family], *measures) if name in table)


def _asymmetry(table: SpecTable, name: str) -> float:
    keys = {f"khoudraji.{name}", asymmetry_prefix(table["family"]) + name} & table.keys()
    if len(keys) > 1:
        raise InputError(f"{name} and khoudraji.{name} are the same setting: remove one")
    if not keys:
        return 1.0
    key = keys.pop()
    if not 0 < number(table, key) <= 1:
        raise InputError(f"Khoudraji's {name} must be a number in (0, 1], not {table[key]!r}")
    return number(table, key)


def _components(tables: Any) -> tuple[tuple[float, Truth], ...]:
    if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
        raise InputError(
            'components must be a list of tables like { weight = 0.5, family = "gumbel", theta = 2 }'
        )
    return tuple(sorted(map(_component, tables), key=lambda pair: (str(pair[1]), pair[0])))


def _component(table: SpecTable) -> tuple[float, Truth]:
    values = axes(table)
    for key in values:
        if len(values[key]) > 1:
            raise InputError(f"a component takes one value for {key}: write a mixture for each")
    table = flatten({key: value for key, (value,) in values.items()})
    truth = read_truth(table, ["weight"], _COMPONENTS)
    if "weight" not in table:
        raise InputError(f"{truth.family} needs a value for weight")
    return number(table, "weight"), truth


def _own_keys(table: SpecTable) -> list[str]:
    return [key for key in table if key.startswith("parameters.") or key.partition(".")[0] not in RESERVED]


def _own_parameters(table: SpecTable) -> Settings:
    parameters: dict[str, SpecValue] = {}
    for key in _own_keys(table):
        name, value = key.removeprefix("parameters."), table[key]
        if not name.isidentifier() or name in parameters:
            raise InputError(f"{key!r} must name one of the function's parameters, once")
        if isinstance(value, list):
            parameters[name] = numbers(table, key)
        else:  # a whole number stays one, since it may be a degree or a count
            parameters[name] = value if isinstance(value, str | int) else number(table, key)
    return tuple(sorted(parameters.items()))


def _tabulated(table: SpecTable) -> TabulatedCopula | None:
    if not any(key in table for key in _TABULATED):
        return None
    try:
        return TabulatedCopula(*(table.get(key, ()) for key in _TABULATED))
    except ValueError as error:
        raise InputError(f"the stored table of {table['family']} is corrupt: {error!s:.200}") from None
