"""The options of every command that fits a model."""

import json
import warnings
from typing import TYPE_CHECKING, Any

import click

from sbevc.cli.inputs import read_data
from sbevc.cli.options import combined

if TYPE_CHECKING:
    from pandas import DataFrame

    from sbevc.io.series.pair import Pair

_TIME = "time"
_FOR_TAILS = ("threshold", "gap", "lead", "dependence")

margin_options = combined(
    click.option(
        "--margins",
        metavar="M",
        help="ranks, uniform (values already in (0, 1)), gev, gumbel, gev-penalised or spline. With "
        "--threshold: gpd, ranks or uniform.  [default: ranks, or with --threshold gpd]",
    ),
    click.option(
        "--tails",
        nargs=2,
        type=click.Choice(["upper", "lower"]),
        default=("upper", "upper"),
        metavar="T T",
        help="The extreme that matters in each column: upper or lower.  [default: upper upper]",
    ),
    click.option(
        "--trend",
        is_flag=False,
        flag_value=_TIME,
        metavar="[COLUMN]",
        help="Let each column's location change linearly with time, or with this column.",
    ),
    click.option(
        "--survival", is_flag=True, help="Fit the survival copula. For lows, use --tails lower lower."
    ),
    click.option("--symmetric", is_flag=True, help="Make the dependence the same in both directions."),
)

model_options = combined(
    click.option(
        "--method",
        metavar="M",
        default="sbevc",
        show_default=True,
        help="The estimator: one of the methods listed.",
    ),
    click.option(
        "--option",
        "settings",
        multiple=True,
        metavar="KEY=VALUE",
        help="An option of the method. Repeatable.",
    ),
    margin_options,
    click.option(
        "--threshold",
        type=float,
        metavar="Q",
        help="Fit a raw series, such as daily rows, beyond this quantile of each column, such as 0.95.",
    ),
    click.option(
        "--gap",
        metavar="TIME",
        help="The calm that ends a storm: 3d, 12h, or a number of rows.  [default: estimated]",
    ),
    click.option(
        "--lead",
        multiple=True,
        metavar="TIME",
        help="Count the second column's extreme as joint if it follows by up to this long; if negative, if "
        "it comes first. Twice for both: --lead -1d --lead 1d.",
    ),
    click.option(
        "--dependence",
        type=click.Choice(["auto", "dependent", "independent"]),
        help="Whether extremes stay dependent however rare they are.  [default: auto, which weighs both]",
    ),
)

seed_and_json = combined(
    click.option(
        "--seed",
        type=click.IntRange(min=0),
        metavar="S",
        default=0,
        show_default=True,
        help="Seed of all resampling.",
    ),
    click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text."),
)


def read_for_model(
    file: str, reading: dict[str, Any], model: dict[str, Any], per_year: float | None = None
) -> tuple["Pair", "DataFrame", dict[str, Any]]:
    """What was read, and the table and keywords that `sbevc.fit`, `fit_tail` and `compare` take."""
    from sbevc.data.timeline import YEARS, Variable

    column = None if model["trend"] == _TIME else model["trend"]
    tails, raw = ("lower", "lower") if model.get("survival") else model["tails"], "threshold" in model
    data = read_data(file, reading, per_year=per_year, extra=column, tails=tails, raw=raw)
    if not raw and not reading.get("block"):
        _doubt_detection_limits(data, model["margins"])
    frame = data.dated if raw else data.frame.copy()
    if not raw:
        frame.attrs = {YEARS: data.years}  # The index keeps the file's row numbers, for messages.
    trend = model["trend"] is not None if data.extra is None else Variable(model["trend"], data.extra)
    return data, frame, model | {"trend": trend}


def _doubt_detection_limits(data: "Pair", margins: str) -> None:
    """A fitted margin takes the number that stands for `<0.1` as measured."""
    from sbevc.data.diagnostic import DataWarning
    from sbevc.io.tables.flags import UNDER_A_LIMIT
    from sbevc.margins import FITTED_MARGINS

    if margins in FITTED_MARGINS and any(UNDER_A_LIMIT in note for note in data.notes):
        message = (
            f"Margins {margins!r} take the values {UNDER_A_LIMIT} as exact, which can distort the levels "
            "and the dependence. Compare the fit with that of --margins ranks, which needs only their order."
        )
        data.warnings.append(message)
        warnings.warn(message, DataWarning, stacklevel=1)


def take_model(options: dict[str, Any]) -> dict[str, Any]:
    """Remove `model_options` from a command's options, and refuse any that do not go together.

    The result is the keywords of `sbevc.fit_tail` if it has a "threshold", and otherwise of `sbevc.fit`.
    """
    from sbevc.estimators import get_method

    model = {"method": options.pop("method"), **take_margins(options)}
    settings = dict(map(_parse_setting, options.pop("settings")))
    for_tail = {name: value for name in _FOR_TAILS if (value := options.pop(name)) not in (None, ())}
    if "threshold" in for_tail:
        _check_threshold(model, settings, options)
        del model["survival"], model["symmetric"]
        if len(lead := for_tail.get("lead", ())) > 2:
            raise ValueError("--lead has at most two ends, as in --lead -1d --lead 1d")
        return model | for_tail | ({"lead": lead[0]} if len(lead) == 1 else {})
    for name in [*for_tail, *["margins gpd"] * (model["margins"] == "gpd")]:
        raise ValueError(
            f"--{name} belongs to a model of a raw series; add --threshold 0.95, or leave it out"
        )
    get_method(model["method"]).check_options(settings)
    return model | settings


def take_margins(options: dict[str, Any]) -> dict[str, Any]:
    """The same for `margin_options` alone, which `sbevc.compare` takes too."""
    model = {name: options.pop(name) for name in ("margins", "survival", "symmetric", "tails", "trend")}
    if model["margins"] is None:
        model["margins"] = "ranks" if options.get("threshold") is None else "gpd"
    return model


def _check_threshold(model: dict[str, Any], settings: dict[str, Any], reading: dict[str, Any]) -> None:
    remedies = {
        "--block": (reading.get("block"), "they are two ways to pick out the extremes, so give only one"),
        "--survival": (model["survival"], "to model lows, give --tails lower lower"),
        "--symmetric": (model["symmetric"], "choose a symmetric family, such as --method gumbel"),
        "--option": (settings, "its methods have no options, so leave it out"),
    }
    for flag, (given, remedy) in remedies.items():
        if given:
            raise ValueError(f"--threshold does not go with {flag}; {remedy}")


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, value = setting.partition("=")
    if not equals:
        raise ValueError(f"--option takes KEY=VALUE, such as penalty=1e-5; got {setting!r}")
    try:
        return key.replace("-", "_"), json.loads(value.lower())
    except ValueError:
        return key.replace("-", "_"), value
