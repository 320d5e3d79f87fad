"""What a comparison and a sweep share: one table and one plot, in every form."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cec_gym.errors import require
from cec_gym.support import checks
from cec_gym.support.writing import PLOT_SUFFIXES, csv_text, json_text, write_atomically

from ..evaluation.statistics import Row
from . import tables
from .tables import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Report:
    """Printing gives the table. `to_latex` and its relatives take a choice of `columns`, such as
    ["IQM", "ratio", "wins"], by their headings' first words or their keys in `rows`."""

    title: str
    rows: list[Row]

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return tables.html(self.title, self._cells(None), tables.notes(self.rows))

    def to_text(self, columns: Columns = None) -> str:
        return tables.terminal(self.title, self._cells(columns), notes=tables.notes(self.rows))

    def to_markdown(self, columns: Columns = None) -> str:
        return tables.markdown(self._cells(columns), tables.notes(self.rows))

    def to_latex(self, columns: Columns = None) -> str:
        return tables.latex(self._cells(columns), tables.notes(self.rows))

    def to_csv(self, columns: Columns = None) -> str:
        return csv_text(self._rows_with(columns))

    def to_dataframe(self, columns: Columns = None) -> "DataFrame":
        table: DataFrame = require("pandas", "dataframe").DataFrame(self._rows_with(columns))
        return table

    def to_json(self) -> str:
        return json_text(self.to_dict())

    def render(self, suffix: str, columns: Columns = None) -> str | bytes:
        """Return the contents of a file with that suffix."""
        texts = {
            ".csv": self.to_csv,
            ".json": lambda columns: self.to_json(),
            ".md": self.to_markdown,
            ".tex": self.to_latex,
            ".html": self.to_html,
        }
        if (
            suffix := checks.choice("file type", suffix.lower(), [*texts, *PLOT_SUFFIXES])
        ) in texts:
            return texts[suffix](columns)
        from cec_gym.rendering.style import figure_bytes  # Matplotlib is slow to import

        return figure_bytes(self.plot(), suffix[1:])

    def save(self, path: str | os.PathLike[str], columns: Columns = None) -> None:
        """The suffix chooses: .csv, .json, .md, .tex, .html, or the plot as .png, .pdf or .svg."""
        write_atomically(path, self.render(Path(path).suffix, columns))

    def plot(self) -> "Figure":
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_html(self, columns: Columns = None) -> str:
        raise NotImplementedError

    def _cells(self, columns: Columns) -> tables.Cells:
        raise NotImplementedError

    def _rows_with(self, columns: Columns) -> list[Row]:
        raise NotImplementedError
