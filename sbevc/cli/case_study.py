"""`sbevc case-study`."""

from typing import Any

import click

from sbevc.cli.engine_options import engine_options, resumable
from sbevc.cli.output import json_text, text_table
from sbevc.cli.progress import show_progress


@click.command("case-study")
@engine_options
@click.option(
    "--draws",
    type=click.IntRange(1, 10_000_000),
    default=1_000_000,
    show_default=True,
    metavar="N",
    help="Draws to keep from each posterior, rounded up to whole tasks.",
)
@click.option(
    "--chains",
    type=click.Choice(["long", "paper"]),
    default="long",
    show_default=True,
    help="Chains long enough to mix, or the paper's 200 steps.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=2021, show_default=True, metavar="S", help="Seed."
)
def case_study(
    out: str, subfolder: str | None, engine: str, draws: int, chains: str, seed: int, **settings: Any
) -> None:
    """Reproduce the paper's study of gravitational-wave masses.

    Writes DIR/report.html and DIR/summary.json, and the posterior draws under DIR/draws. The same command
    resumes an interrupted run.
    """
    with resumable():
        from sbevc.case_study.case_study_runner import run
        from sbevc.execution.engines import open_engine
        from sbevc.execution.storage.locations import join
        from sbevc.execution.storage.store import Store
        from sbevc.report.case_study_page import case_study_report, loglik_table
        from sbevc.report.html import number

        store = Store(join(out, subfolder))
        with open_engine(engine, **settings) as opened, store.writing():
            with show_progress("proposals") as progress:
                results = run(
                    store,
                    opened,
                    draws=draws,
                    scheme=chains,
                    seed=seed,
                    progress=progress,
                    status=progress.status,
                )
            store.write_bytes("summary.json", f"{json_text(results.summary)}\n".encode())
            store.write_bytes("report.html", case_study_report(results).encode())
    header, rows = loglik_table(results)
    click.echo(text_table(header, [[number(cell, 4) for cell in row] for row in rows]))
    click.echo(f"Wrote {store.url('report.html')} and {store.url('summary.json')}", err=True)
