"""`sbevc sample`."""

import csv
import sys
from contextlib import nullcontext

import click

from sbevc._files import csv_cell, replacing
from sbevc.cli.inputs import check_outputs, source

_BATCH = 1_000_000


@click.command()
@click.argument("model")
@click.option(
    "-n",
    "count",
    type=click.IntRange(min=0),
    metavar="N",
    default=1000,
    show_default=True,
    help="Rows to draw.",
)
@click.option("--seed", type=click.IntRange(min=0), metavar="S", help="Seed.  [default: new draws each time]")
@click.option("--out", metavar="FILE", help="Write the CSV here.  [default: standard output]")
@click.option(
    "--trend-at",
    type=float,
    metavar="VALUE",
    help="Draw for this value of the covariate.  [default: the model's]",
)
def sample(model: str, count: int, seed: int | None, out: str | None, trend_at: float | None) -> None:
    """Draw observations from a saved model, as CSV.

    MODEL comes from `sbevc fit --out`; - is standard input. Draws are in the data's units if the model has
    fitted margins, and otherwise between 0 and 1.
    """
    check_outputs(model, {"--out": out})

    import numpy as np

    from sbevc.model.file.json_file import load

    fit, generator = load(source(model)), np.random.default_rng(seed)
    if trend_at is not None:
        fit = fit.at_trend(trend_at)
    for remark in fit._remarks_on_draws():
        click.echo(remark, err=True)
    with replacing(out) if out else nullcontext(sys.stdout) as file:
        csv.writer(file, lineterminator="\n").writerow(map(csv_cell, fit.columns))
        for start in range(0, count, _BATCH):
            first, second = fit.sample(min(_BATCH, count - start), rng=generator).T.tolist()
            file.writelines(f"{x!r},{y!r}\n" for x, y in zip(first, second, strict=True))
