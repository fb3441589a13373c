"""The options of every command that fits a model."""

import json
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import click

from sbevc._errors import InputError
from sbevc.cli.inputs import input_files, reading_keywords, source
from sbevc.cli.options import combined

if TYPE_CHECKING:
    from sbevc.data.series import Series
    from sbevc.model.options import ModelOptions

_MOST_YEARS = 200  # Few records of annual maxima are longer, and most other records are.
# What to do about an option of maxima that was given with --threshold.
_INSTEAD = {
    "block": "they are two ways to pick out the extremes, so give only one",
    "survival": "to model lows, give --tails lower lower",
    "symmetric": "choose a symmetric family, such as --method gumbel",
    "joint": "it fits the margins of maxima together with their copula, so leave it out or use --block",
}

margin_options = combined(
    click.option(
        "--margins",
        metavar="M",
        help="ranks, uniform (values already in (0, 1)), gev, gumbel, gev-penalised or spline. With "
        "--threshold: gpd, gpd-mle, ranks or uniform.  [default: ranks, or with --threshold gpd]",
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
        flag_value="time",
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
        "--shape-prior",
        nargs=2,
        type=float,
        multiple=True,
        metavar="CENTRE SCALE",
        help="What is known of the tail's shape, as from a regional study: Student's t with 4 degrees of "
        "freedom. Give it twice for one prior for each column. Needs --margins gev-penalised or gpd.  "
        "[default: 0.1 0.4]",
    ),
    click.option(
        "--joint",
        is_flag=True,
        help="Fit the margins together with the copula, so that each record improves the other's return "
        "levels. Needs --margins gev, gumbel or gev-penalised.",
    ),
    click.option(
        "--threshold",
        type=float,
        metavar="Q",
        help="Fit peaks over threshold: what passes this quantile of each column, such as 0.95.",
    ),
    click.option(
        "--gap",
        metavar="TIME",
        help="The run length that ends a cluster: 3d, 1d12h, or a number of observations.  "
        "[default: estimated]",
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


def take_options(params: dict[str, Any], per_year: float | None = None) -> "ModelOptions":
    """Remove a model's options from a command's parameters, and refuse any that do not go together."""
    from sbevc.model.options import PARETO_MARGINS, MaximaOptions, ThresholdOptions

    of_maxima, of_peaks = ({item.name for item in fields(kind)} for kind in (MaximaOptions, ThresholdOptions))
    taken = {name: params.pop(name) for name in list(params) if name in of_maxima | of_peaks}
    given = {name: value for name, value in taken.items() if value not in (None, ()) and value is not False}
    settings = dict(map(_parse_setting, params.pop("settings", ())))
    for repeatable in ("lead", "shape_prior"):
        if len(given.get(repeatable, ())) == 1:
            (given[repeatable],) = given[repeatable]
    if "threshold" not in given:
        misplaced = [name for name in given if name not in of_maxima]
        if given.get("margins") in PARETO_MARGINS:
            misplaced.append(f"margins {given['margins']}")
        if misplaced:
            raise InputError(
                f"--{misplaced[0].replace('_', '-')} belongs to a model of peaks over threshold; add "
                "--threshold 0.95, or leave it out"
            )
        return MaximaOptions(**given, method_options=settings)
    misplaced = [name for name in given if name not in of_peaks]
    if params.get("block"):
        misplaced.append("block")
    if settings:
        misplaced.append("option")
    if misplaced:
        flag, remedy = misplaced[0].replace("_", "-"), _INSTEAD.get(misplaced[0], "leave it out")
        raise InputError(f"--threshold does not go with --{flag}; {remedy}")
    return ThresholdOptions(**given, per_year=per_year)


def read_for_model(
    file: str, params: dict[str, Any], options: "ModelOptions", per_year: float | None = None
) -> "Series":
    """The series that these options are to fit, after showing any warnings about its files."""
    from sbevc.data.diagnostic import Diagnostic, Spelling, issue
    from sbevc.io.series_reader import read_pair
    from sbevc.model.joint_events import check_rate

    if per_year is not None:
        check_rate(per_year)
    files = input_files(file, params)
    reading = reading_keywords(params)
    series = read_pair(
        [*map(source, files)], covariate=options.covariate_name, tails=options.extreme_tails, **reading
    )
    if per_year is not None:
        series = replace(series, per_year=per_year)
    elif options.for_maxima and not series.dated and series.complete.sum() > _MOST_YEARS:
        implausible = Diagnostic.warning(
            "implausible-years",
            f"With no dates, each observation is taken as a year, and {series.complete.sum():,} years is "
            "implausible.",
            "Give the observations in a year with {rate}. If they are not maxima, also use {peaks}, or add "
            "dates and use {blocks}.",
            rate=Spelling("per_year", "--per-year"),
            peaks=Spelling("sbevc.fit_tail", "--threshold"),
            blocks=Spelling("sbevc.series.block_maxima", "--block"),
        )
        series = series.with_diagnostics(implausible)
    issue(series.diagnostics)
    return series


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, value = setting.partition("=")
    if not equals:
        raise InputError(f"--option takes KEY=VALUE, such as penalty=1e-5; got {setting!r}")
    try:
        return key.replace("-", "_"), json.loads(value.lower())
    except ValueError:
        return key.replace("-", "_"), value
