"""Results as aligned text, HTML and flat records."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any, TypeAlias

from rulequeue.display.cells import cell_text

Record: TypeAlias = dict[str, Any]


class Tabular(ABC):
    """A result. It gives `records()`, and so prints as a table and shows in a notebook.

    A dataclass that derives from this passes `repr=False`.
    """

    @abstractmethod
    def records(self) -> list[Record]:
        """One flat dict per row, as `pandas.DataFrame` takes them."""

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

    def _cells(self) -> list[list[str]]:
        columns = list(dict.fromkeys(name for row in self._rows for name in row))
        rows: list[list[Any]] = [[row.get(name) for name in columns] for row in self._rows]
        return [[cell_text(value) for value in row] for row in [columns, *rows]]

    def _text(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join(filter(None, [cell_text(self._title), *lines]))

    def _html(self) -> str:
        header, *rows = self._cells()
        head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
        style = "text-align:left;white-space:pre"
        body = "".join(
            "<tr>" + "".join(f'<td style="{style}">{escape(cell)}</td>' for cell in row) + "</tr>"
            for row in rows
        )
        caption = f"<caption>{escape(self._title)}</caption>" if self._title else ""
        return f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
