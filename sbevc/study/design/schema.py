"""The keys of a spec, and the values that each may take."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    JsonValue,
    PlainSerializer,
    PrivateAttr,
    ValidationError,
)

from sbevc._errors import InputError
from sbevc.execution.storage.job_folder import require_format
from sbevc.margins.transform import FITTED_MARGINS
from sbevc.study.design.case import DAILY_MARGINS, LEVEL
from sbevc.study.design.metrics import METRICS, column_of
from sbevc.study.design.scenario import KEYS, PARAMETERS, RESULTS, Scenario
from sbevc.study.design.scenario_grid import expand
from sbevc.study.design.spec_values import require_known, unknown
from sbevc.study.user_code.own_code import OwnCode, is_import_path

FORMAT = 4
MARGINS = ("uniform", "ranks", *FITTED_MARGINS, *DAILY_MARGINS)
MAX_FITS = 100_000_000


def _distinct(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _among(kind: str, known: Collection[str], names: list[str]) -> list[str]:
    for name in names:
        require_known(kind, name, known)
    return names


def _metrics(names: list[str]) -> list[str]:
    for name in names:
        if name in ("bias", "squared_bias", "variance", "mise", "rmise"):
            raise InputError(f"every summary has the RMISE, squared bias and variance: leave {name!r} out")
    _among("metric", METRICS, [name for name in names if not is_import_path(name)])
    taken = {*KEYS, *RESULTS, *PARAMETERS, "family", "n", *names}
    for name in filter(is_import_path, names):
        if (column := column_of(name).lower()) in taken:
            raise InputError(f"the metric {name} would be a second column {column}: rename the function")
        taken.add(column)
    return sorted({"ise", *names})


def _scenarios(tables: Any) -> tuple[Scenario, ...]:
    if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
        raise InputError("write at least one scenario, each under a [[scenarios]] heading")
    # Before format 3, labels could be a parameter of a user's truth.
    settings = Spec.model_fields.keys() - {"labels"}
    misplaced = [key for table in tables for key in table if key in settings]
    if misplaced:
        key = misplaced[0]
        hint = "; a scenario takes a label" if key == "name" else ""
        raise InputError(f"{key} is a setting of the whole study: put it above the first table{hint}")
    return expand(tables)


def _label(label: str) -> str:
    if not (label.strip() and label.isprintable()):
        raise InputError(f"a method's label must be one line of text, not {label!r}")
    return label


# One name may stand without brackets.
Names = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    AfterValidator(_distinct),
]
Margins = Annotated[Names, AfterValidator(lambda names: _among("margins", MARGINS, names))]
Metrics = Annotated[Names, AfterValidator(_metrics)]
# TOML reads 1e3 as a float.
Count = Annotated[int, BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)]
Options = dict[str, dict[str, JsonValue]]
Scenarios = Annotated[
    tuple[InstanceOf[Scenario], ...],
    BeforeValidator(_scenarios),
    PlainSerializer(lambda scenarios: [scenario.as_table() for scenario in scenarios]),
]


class Design(BaseModel):
    """What a spec shares with the record of it in a study folder."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    format: int = Field(FORMAT, ge=1)
    name: str
    description: str = ""
    seed: int = Field(0, ge=0)
    replicates: Count = Field(100, ge=1)
    margins: Margins = ["uniform"]
    metrics: Metrics = ["ise"]
    level: float = Field(LEVEL, gt=0, lt=1)
    scenarios: Scenarios
    labels: dict[str, Annotated[str, AfterValidator(_label)]] = {}
    """What legends and tables call a method. No row depends on it."""


class Spec(Design):
    methods: Names = ["sbevc"]
    options: Options = {}
    timeout: float | None = Field(None, gt=0)
    target_error: float | None = Field(None, gt=0, lt=1)
    max_replicates: Count = Field(10_000, ge=1)
    _own: OwnCode = PrivateAttr(default_factory=OwnCode)

    @property
    def own(self) -> OwnCode:
        """The functions that the caller has allowed or given. No content of a spec can set it."""
        return self._own

    @property
    def method_options(self) -> Options:
        return {name: self.options.get(name, {}) for name in self.methods}

    def with_code(self, own: OwnCode) -> "Spec":
        spec = self.model_copy()
        spec._own = own
        return spec


DesignType = TypeVar("DesignType", bound=Design)


def validate(model: type[DesignType], content: Any, source: str) -> DesignType:
    """Build a model, or raise a ValueError that names each fault."""
    require_format(content, FORMAT, source)
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults = (_describe(fault, model) for fault in error.errors())
        raise InputError(f"{source}: " + "\n  ".join(faults)) from None


def _describe(fault: Mapping[str, Any], model: type[Design]) -> str:
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        return unknown("key", key, model.model_fields)
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    return f"{key} = {fault['input']!r}: {fault['msg']}"


def check_size(*shape: int) -> None:
    if math.prod(shape) > MAX_FITS:
        raise InputError(f"a study may have {MAX_FITS:,} fits at most: ask for fewer replicates")
