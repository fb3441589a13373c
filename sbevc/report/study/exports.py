"""A study's tables and figures, each in the form that the page shows and in those that a paper needs."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from sbevc.report.html import Image, embed, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CELL_HEADINGS = {"scenario": "Scenario", "method": "Method", "margins": "Margins"}
# A longer table is cut short in the HTML, which would grow slow to open. Its CSV file is whole.
_ROWS_ON_PAGE = 200
# A longer LaTeX table must break across pages.
_ROWS_ON_SHEET = 45
_LONGEST_TEXT = 300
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
    }
)


@dataclass(frozen=True)
class Table:
    """`columns` maps the frame's columns to headings. Column x shows x_se in brackets, if there is one."""

    name: str
    caption: str
    frame: pd.DataFrame
    columns: Mapping[str, str]
    decimals: int | None = None
    """For every float; by default, three significant figures."""
    also: Sequence[str] = ()
    """Columns that the CSV file has even when the table leaves them out."""
    factors: pd.DataFrame | None = None
    """By scenario. The CSV file has them all, and in LaTeX those that vary stand for the scenario's name."""

    @property
    def header(self) -> list[str]:
        return list(self.columns.values())

    @property
    def numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(self.frame[key]) for key in self.columns]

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
            text = "".join(char if char.isprintable() else " " for char in value[:_LONGEST_TEXT])
            return f"{text}..." if len(value) > _LONGEST_TEXT else text
        if not isinstance(value, float) or not math.isfinite(value):
            return number(value)
        if not math.isfinite(error):
            return number(value) if self.decimals is None else f"{value:.{self.decimals}f}"
        decimals = self.decimals or (max(2 - math.floor(math.log10(abs(value))), 0) if value else 3)
        if decimals > 8:  # such as a mean p-value
            return f"{value:.2e} ({error:.0e})"
        return f"{value:.{decimals}f} ({error:.{decimals}f})"

    def _factors(self) -> pd.DataFrame | None:
        """One row for each of the table's. A row such as a mean over scenarios has none."""
        if self.factors is None or "scenario" not in self.columns:
            return None
        return self.factors.reindex(self.frame["scenario"].astype(str))

    def _by_factors(self) -> "Table":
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
        for key in frame.columns.difference(frame.select_dtypes("number").columns):
            frame[key] = frame[key].map(_not_a_formula)
        return frame.to_csv(index=False, lineterminator="\n")

    def _latex(self) -> str:
        environment = "tabular" if len(self.frame) <= _ROWS_ON_SHEET else "longtable"
        header, *body = (
            " & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in [self.header, *self.rows()]
        )
        lines = [
            f"% {self.caption}",
            rf"\begin{{{environment}}}{{{''.join('r' if numeric else 'l' for numeric in self.numeric)}}}",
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


def _not_a_formula(cell: object) -> object:
    """Spreadsheets run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"[-+=@\t\r]", cell) else cell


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

    def files(self) -> dict[str, bytes]:
        return {f"figures/{self.name}.pdf": self.pdf}
