"""Records as CSV, JSON and columns for gnuplot."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from rulequeue.display.cells import decimal_text, is_number, plain, printable, whole_text

Rows: TypeAlias = Sequence[Mapping[str, Any]]

# A spreadsheet set to another language splits a line at `;`, so a cell can start there too.
_FORMULA_START = re.compile(r"""(^|;)(?=[\s"]*[-=+@－＝＋＠])""")
_LARGEST_JSON_INTEGER = 2**53  # most readers hold every JSON number in a float


def grid(rows: Rows) -> tuple[list[Any], list[list[Any]]]:
    """The column names in order of appearance, and plain values with None for the gaps."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return columns, [[plain(row.get(name)) for name in columns] for row in rows]


def csv_text(rows: Rows, exact: bool) -> str:
    def cell(value: Any) -> str:
        if value is None:
            return ""
        if is_number(value):
            return whole_text(value) if exact else decimal_text(value)
        return _FORMULA_START.sub(r"\1'", printable(whole_text(value)))

    columns, body = grid(rows)
    text = io.StringIO()
    if columns:
        csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in [columns, *body])
    return text.getvalue()


def json_text(rows: Rows, exact: bool) -> str:
    def cell(value: Any) -> Any:
        if value is None or isinstance(value, bool | str):
            return value
        if isinstance(value, Mapping):
            return {whole_text(plain(key)): cell(plain(item)) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [cell(plain(item)) for item in value]
        if isinstance(value, int) and abs(value) <= _LARGEST_JSON_INTEGER:
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else repr(value)
        if exact or not is_number(value):
            return whole_text(value)
        text = decimal_text(value)
        return float(text) if not value or 1e-300 < abs(float(text)) < math.inf else text

    columns, body = grid(rows)
    lines = [json.dumps(cell(dict(zip(columns, row, strict=True)))) for row in body]
    return "[\n  " + ",\n  ".join(lines) + "\n]\n" if lines else "[]\n"


def gnuplot_text(rows: Rows) -> str:
    def cell(value: Any) -> str:
        if value is None:
            return "NaN"
        if isinstance(value, bool):
            return str(int(value))
        if is_number(value):
            return decimal_text(value)
        # gnuplot has no escape for a quote in a data file, and backquotes are its shell syntax.
        return '"' + re.sub('["`]', "'", printable(whole_text(value))).replace("\\", "\\\\") + '"'

    columns, body = grid(rows)
    names = [str(name) if str(name).isidentifier() else cell(str(name)) for name in columns]
    return "".join(" ".join(row) + "\n" for row in [["#", *names], *(map(cell, r) for r in body)])
