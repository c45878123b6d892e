"""Results as aligned text, HTML, flat records and files."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, TypeAlias

from rulequeue.display.cells import cell_text, is_number, width
from rulequeue.display.exports import csv_text, gnuplot_text, grid, json_text
from rulequeue.display.saving import PathLike, staged

Record: TypeAlias = dict[str, Any]


class Tabular(ABC):
    """A result. It gives `records()`, and so prints as a table, shows in a notebook and exports.

    Each `to_...` method returns the text, and also writes it as UTF-8 if given a path.
    A dataclass that derives from this passes `repr=False`.
    """

    @abstractmethod
    def records(self) -> list[Record]:
        """One flat dict per row, as `pandas.DataFrame` takes them."""

    def to_csv(self, path: PathLike | None = None, *, exact: bool = True) -> str:
        """The records as CSV. Fractions are written `4/5`, or as decimals with `exact=False`."""
        return _saved(csv_text(self.records(), exact), path)

    def to_json(self, path: PathLike | None = None, *, exact: bool = True) -> str:
        """The records as a JSON array. Fractions are strings, or numbers with `exact=False`."""
        return _saved(json_text(self.records(), exact), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """The printed tables as LaTeX `tabular` environments, with no row left out."""
        tables, records = self._tables(), self.records()
        shown = tables[0]._rows if len(tables) == 1 else []
        if shown and len(records) > len(shown) and records[0].keys() == shown[0].keys():
            tables = [Table(records)]
        return _saved("\n".join(table._latex() for table in tables), path)

    def to_gnuplot(self, path: PathLike | None = None) -> str:
        """The records as columns of decimals and quoted names, under a commented header."""
        return _saved(gnuplot_text(self.records()), path)

    def _tables(self) -> list["Table"]:
        """What is shown. Override it for a title, or for several tables."""
        return [Table(self.records())]

    def __repr__(self) -> str:
        return "\n\n".join(table._text() for table in self._tables())

    def _repr_html_(self) -> str:
        return "\n".join(table._html() for table in self._tables())


class Table(Tabular):
    """Rows under an optional title."""

    def __init__(self, rows: Iterable[Mapping[str, Any]], title: str = "") -> None:
        self._rows = [dict(row) for row in rows]
        self._title = title

    def records(self) -> list[Record]:
        return [dict(row) for row in self._rows]

    def _tables(self) -> list["Table"]:
        return [self]

    def _layout(self) -> tuple[list[Any], list[list[Any]], list[bool]]:
        """The header, the rows, and for each column whether it holds numbers alone."""
        columns, body = grid(self._rows)
        filled = (list(filter(_shows, column)) for column in zip(*body, strict=True))
        return columns, body, [bool(column) and all(map(is_number, column)) for column in filled]

    def _text(self) -> str:
        columns, body, right = self._layout()
        cells = [[cell_text(value) for value in row] for row in [columns, *body]]
        widths = [max(map(width, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(_padded, row, widths, right)).rstrip() for row in cells]
        return "\n".join(filter(None, [cell_text(self._title), *lines]))

    def _html(self) -> str:
        columns, body, right = self._layout()
        styles = [f"text-align:{'right' if flag else 'left'};white-space:pre" for flag in right]

        def line(tag: str, row: list[Any]) -> str:
            cells = zip(styles, map(escape, map(cell_text, row)), strict=True)
            return "<tr>" + "".join(f'<{tag} style="{s}">{c}</{tag}>' for s, c in cells) + "</tr>"

        caption = f"<caption>{escape(cell_text(self._title))}</caption>" if self._title else ""
        rows = "".join(line("td", row) for row in body)
        # The classes keep a notebook from typesetting a name between dollar signs.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore">{caption}'
            f"<thead>{line('th', columns)}</thead><tbody>{rows}</tbody></table>"
        )

    def _latex(self) -> str:
        from rulequeue.display.latex import tabular

        return tabular(self._title, *self._layout())


def _shows(value: Any) -> bool:
    return value != "" if isinstance(value, str) else value is not None


def _padded(text: str, columns: int, right: bool) -> str:
    gap = " " * (columns - width(text))
    return gap + text if right else text + gap


def _saved(text: str, path: PathLike | None) -> str:
    if path is not None:
        with staged(path, text.encode()):
            pass
    return text
