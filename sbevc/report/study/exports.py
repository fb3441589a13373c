"""A study's tables and figures, each in the form that the page shows and in those that a paper needs."""

import io
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sbevc._files import csv_cell
from sbevc.report.html import Image, embed, number
from sbevc.study.analysis.performance import last_place, rounded, with_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A longer table is cut short in the HTML, which would grow slow to open. Its CSV file is whole.
_ROWS_ON_PAGE = 200
# A longer LaTeX table must break across pages.
_ROWS_ON_SHEET = 45
_LONGEST_TEXT = 300
_METHOD_COLUMNS = ("method", "baseline")
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"


def _greek(names: str, size: str) -> dict[str, str]:
    """Labels often name a parameter, and pdfLaTeX has Greek letters only in formulas."""
    return {
        unicodedata.lookup(f"greek {size} letter {name.lower().replace('lambda', 'lamda')}"): f"$\\{name}$"
        for name in names.split()
    }


_LATEX = str.maketrans(
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row these would be read as arguments of the line break before.
        "[": "{[}",
        "*": "{*}",
        "\N{EN DASH}": "--",
        "\N{MINUS SIGN}": "$-$",
    }
    | _greek(_SMALL_GREEK, "small")
    | _greek(_CAPITAL_GREEK, "capital")
)


@dataclass(frozen=True)
class Sheet:
    """The data of one table, for the page, the terminal, CSV and LaTeX.

    `columns` maps the frame's columns to headings. Column x is rounded to x_se, shown in brackets.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    columns: Mapping[str, str]
    decimals: int | None = None
    """For a float with no standard error; by default, three significant figures."""
    also: Sequence[str] = ()
    """Columns that the CSV file has even when the table leaves them out."""
    factors: pd.DataFrame | None = None
    """By scenario. The CSV file has them all, and in LaTeX those that vary stand for the scenario's name."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What to show in place of a method's name. The CSV file has both."""
    rounded_as: Mapping[str, str] = field(default_factory=dict)
    """For an end of an interval, the column whose standard error decides its last digit."""

    @property
    def header(self) -> list[str]:
        return list(self.columns.values())

    @property
    def numeric(self) -> list[int]:
        """The places of the columns that hold numbers."""
        return [i for i, key in enumerate(self.columns) if pd.api.types.is_numeric_dtype(self.frame[key])]

    @property
    def rows_on_page(self) -> list[list[str]]:
        return self.rows(_ROWS_ON_PAGE)

    def files(self) -> dict[str, bytes]:
        return {
            f"tables/{self.name}.csv": self._csv().encode(),
            f"tables/{self.name}.tex": self._by_factors()._latex().encode(),
        }

    def rows(self, most: int | None = None) -> list[list[str]]:
        return [
            [self._cell(row, key) for key in self.columns] for row in self.frame[:most].to_dict("records")
        ]

    def _cell(self, row: Mapping[str, Any], key: str) -> str:
        value, error = row[key], row.get(f"{key}_se", math.nan)
        if isinstance(value, str):
            value = self.labels.get(value, value) if key in _METHOD_COLUMNS else value
            text = "".join(char if char.isprintable() else " " for char in value[:_LONGEST_TEXT])
            return f"{text}..." if len(value) > _LONGEST_TEXT else text
        if not isinstance(value, float) or not math.isfinite(value):
            return number(value)
        if math.isfinite(error):
            return with_error(value, error)
        if key in self.rounded_as:
            estimate = self.rounded_as[key]
            if (place := last_place(row[estimate], row[f"{estimate}_se"])) is not None:
                return rounded(value, place)
        return number(value) if self.decimals is None else f"{value:z.{self.decimals}f}"

    def _factors(self) -> pd.DataFrame | None:
        """One row for each of the table's. A row such as a mean over scenarios has none."""
        if self.factors is None or "scenario" not in self.columns:
            return None
        return self.factors.reindex(self.frame["scenario"].astype(str))

    def _by_factors(self) -> "Sheet":
        if self.factors is None or (factors := self._factors()) is None:
            return self
        varied = [name for name in self.factors if self.factors[name].nunique(dropna=False) > 1]
        if "label" in varied:  # it stands for whatever it settles
            counts = self.factors.groupby("label", dropna=False).nunique(dropna=False).max()
            varied = [name for name in varied if name == "label" or counts[name] > 1]
        names = [name for name in varied if name not in {*self.columns, "true_tau"}] or ["family", "n"]
        cells = factors[names].map(_as_written)
        nameless = ~factors.index.isin(self.factors.index)
        cells.loc[nameless, names[0]] = factors.index[nameless]
        if self.factors[names].duplicated().any():  # such as mixtures that differ only in their components
            cells.insert(0, "scenario", factors.index)
        columns = {name: name for name in cells} | {k: v for k, v in self.columns.items() if k != "scenario"}
        return replace(
            self, frame=self.frame.assign(**{name: cells[name].to_numpy() for name in cells}), columns=columns
        )

    def _csv(self) -> str:
        wanted = dict.fromkeys([*self.columns, *self.also])
        keys = [name for key in wanted for name in (key, f"{key}_se") if name in self.frame]
        frame = self.frame[keys].copy()
        if (factors := self._factors()) is not None:
            for place, name in enumerate(
                factors.columns.difference(keys, sort=False), keys.index("scenario") + 1
            ):
                frame.insert(place, name, factors[name].to_numpy())
        has_labels = any(name != label for name, label in self.labels.items())
        for key in (key for key in _METHOD_COLUMNS if key in keys and has_labels):
            labels = [self.labels.get(name, name) for name in frame[key]]
            frame.insert(frame.columns.get_loc(key) + 1, f"{key}_label", labels)
        for key in frame.columns.difference(frame.select_dtypes("number").columns):
            frame[key] = frame[key].map(csv_cell)
        return frame.rename(columns=csv_cell).to_csv(index=False, lineterminator="\n")

    def _latex(self) -> str:
        environment = "tabular" if len(self.frame) <= _ROWS_ON_SHEET else "longtable"
        header = " & ".join(cell.translate(_LATEX) for cell in self.header) + r" \\"
        numeric = np.isin(range(len(self.columns)), self.numeric)
        body = [" & ".join(map(_latex_cell, row, numeric)) + r" \\" for row in self.rows()]
        lines = [
            f"% {self.caption}",
            rf"\begin{{{environment}}}{{{''.join('r' if each else 'l' for each in numeric)}}}",
            r"\toprule",
            header,
            r"\midrule" if environment == "tabular" else r"\midrule\endhead",
            *body,
            r"\bottomrule",
            rf"\end{{{environment}}}",
        ]
        return "\n".join(lines) + "\n"


def _as_written(factor: object) -> str:
    if pd.isna(factor):
        return ""
    return f"{factor:.7g}" if isinstance(factor, float) else str(factor)


def _latex_cell(text: str, is_number: bool) -> str:
    return (text.replace("-", "\N{MINUS SIGN}") if is_number else text).translate(_LATEX)


@dataclass(frozen=True)
class Plates:
    """Figures of one kind: images for the page, and a PDF with a page for each."""

    name: str
    caption: str
    images: list[Image]
    pdf: bytes

    @classmethod
    def draw(cls, name: str, caption: str, figures: Iterable["Figure"]) -> "Plates":
        """Takes the figures one at a time, so that a generator keeps only one in memory."""
        from matplotlib import rc_context
        from matplotlib.backends.backend_pdf import PdfPages

        images, pdf = [], io.BytesIO()
        # Journals refuse the default Type 3 fonts.
        with (
            rc_context({"pdf.fonttype": 42, "font.size": 9}),
            PdfPages(pdf, metadata={"CreationDate": None}) as pages,
        ):
            for figure in figures:
                images.append(embed(figure))
                figure.set_layout_engine("none")  # The layout, which is the slow part, is now known.
                pages.savefig(figure)
        return cls(name, caption, images, pdf.getvalue())
