"""`sbevc compare`."""

import math
from typing import TYPE_CHECKING, Any

import click

from sbevc._errors import InputError
from sbevc.cli.inputs import reading_options
from sbevc.cli.model_options import margin_options, read_for_model, seed_and_json, take_options
from sbevc.cli.output import json_text, paragraph, text_table
from sbevc.cli.progress import show_progress

if TYPE_CHECKING:
    from sbevc.model import Comparison

_COLUMNS = {
    "loglik_cv": "CV loglik",
    "gap": "Behind best",
    "standard_error": "s.e.",
    "loglik": "loglik",
    "aic": "AIC",
    "kendall_tau": "tau",
}


@click.command()
@click.option("--methods", metavar="A,B", help="Method names.  [default: all that need no R]")
@click.option(
    "--folds",
    type=click.IntRange(min=2),
    metavar="K",
    default=10,
    show_default=True,
    help="Cross-validation folds.",
)
@margin_options
@seed_and_json
@reading_options
def compare(
    file: str,
    methods: str | None,
    folds: int,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """Rank methods by cross-validated log-likelihood.

    FILE is read as by `sbevc fit`. A method without a density is fitted but not scored.
    """
    import sbevc
    from sbevc.data.diagnostic import command_texts
    from sbevc.model.options import PARETO_MARGINS

    if reading["margins"] in PARETO_MARGINS:
        raise InputError(
            f"--margins {reading['margins']} belongs to `sbevc fit --threshold`; compare takes maxima, as "
            "from --block"
        )
    options = take_options(reading)
    series = read_for_model(file, reading, options)
    names = None if methods is None else [name.strip() for name in methods.split(",")]
    shared = {name: value for name, value in options.keywords().items() if name != "method"}
    with show_progress("methods") as progress:
        results = sbevc.compare(series, names, **shared, folds=folds, rng=seed, progress=progress)
    if all(result.error for result in results):
        raise click.ClickException(f"every method failed, the first with {results[0].error}")
    fit = next(result.fit for result in results if result.fit)
    diagnostics = dict.fromkeys(each for result in results if result.fit for each in result.fit.diagnostics)
    summary = {
        "n": fit.n,
        "dropped": fit.dropped,
        "columns": list(fit.columns),
        "margins": fit.margins,
        "survival": fit.survival,
        "symmetric": fit.symmetric,
        "tails": list(fit.tails),
        "trend": fit.trend and fit.trend.name,
        "folds": folds,
        "methods": [_entry(result, results[0]) for result in results],
        "notes": command_texts(diagnostics, "note"),
        "warnings": command_texts(diagnostics, "warning"),
    }
    click.echo(json_text(summary) if as_json else _as_text(summary))


def _entry(result: "Comparison", best: "Comparison") -> dict[str, Any]:
    fit = result.fit
    return {
        "method": result.method,
        "loglik_cv": result.loglik_cv,
        "gap": best.loglik_cv - result.loglik_cv,
        "standard_error": result.standard_error,
        "loglik": fit.loglik if fit else math.nan,
        "aic": fit.aic if fit else math.nan,
        **{
            name: getattr(fit.copula, name)() if fit else math.nan
            for name in ("kendall_tau", "upper_tail", "lower_tail")
        },
        "converged": bool(fit and fit.converged),
        "error": result.error,
    }


def _as_text(summary: dict[str, Any]) -> str:
    entries, (first, second) = summary["methods"], summary["columns"]
    columns = _COLUMNS | {"lower_tail" if summary["survival"] else "upper_tail": "tail"}
    rows = [
        [entry["method"], *(None if math.isnan(entry[key]) else f"{entry[key]:,.2f}" for key in columns)]
        for entry in entries
    ]
    opening = f"Compared on {summary['n']:,} pairs of {first} and {second}, in {summary['folds']} folds."
    closing = (
        "A higher CV loglik predicts held-out observations better. A difference of less than two standard "
        "errors (s.e.) may be chance. A method with no density has no score, and -inf means that a method "
        "ruled out a held-out observation."
    )
    failures = [
        paragraph(f"{entry['method']} failed: {entry['error']}") for entry in entries if entry["error"]
    ]
    table = text_table(["Method", *columns.values()], rows)
    return "\n\n".join([paragraph(opening, *summary["notes"]), table, paragraph(closing), *failures])
