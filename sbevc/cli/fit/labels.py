"""What the files tell a report's reader: their names, the time covered, and what a row stands for."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sbevc.cli.inputs import STANDARD_INPUT

if TYPE_CHECKING:
    from sbevc.data.series import Series
    from sbevc.report.fit.labels import Labels


def labels_of(
    series: "Series", files: Sequence[str | None], title: str | None, units: Sequence[str] | None
) -> "Labels":
    import numpy as np

    from sbevc.report.fit.labels import Labels, dated

    # The folders are the analyst's own affair.
    names = ["standard input" if file == STANDARD_INPUT else Path(file).name for file in files if file]
    units = [given or own for given, own in zip(units or series.units, series.units, strict=True)]
    labels = Labels(title, units, " and ".join(names))
    if not series.dated:
        return labels
    return dated(labels, series.time_axis.values[~np.isnan(series.values).all(axis=1)])
