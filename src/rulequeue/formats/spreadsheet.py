"""A table of demands: a `station` column, optional `kind` and `servers`, and a column per class."""

import csv
import itertools
from collections.abc import Iterator
from typing import TypeAlias

from rulequeue.errors import LimitError, ModelError
from rulequeue.formats.drafts import Draft, Station, check_size
from rulequeue.formats.numerals import Numerals, is_numeral
from rulequeue.formats.source import Source

Row: TypeAlias = tuple[int, list[str]]  # the line number and the trimmed cells

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 100
_KEYWORDS = ("station", "kind", "servers")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_TOTALS = ("total", "totals", "grand total", "sum", "subtotal", "summe", "gesamt", "totaal")
_UNLIMITED = ("inf", "infinite", "infinity", "∞")


def read_spreadsheet(source: Source, decimal: str | None) -> Draft:
    lines = source.text.split("\n")
    start, separator = _find_header(lines)
    rows = _rows(lines, start, separator)
    top, header = next(rows)
    body = []
    for row in rows:
        body.append(row)
        check_size(len(body), sum(cell.lower() not in (*_KEYWORDS, "") for cell in header))
    if not body:
        raise ModelError(f"line {top}: the header has no stations under it; add a row for each")
    keywords, classes = _columns(source, top, header, body)
    cells = (row[i] for _, row in body for i in classes.values() if i < len(row))
    numerals = Numerals.of(cells, "," if separator == ";" else ".", decimal)

    stations: dict[str, Station] = {}
    for line, cells_of_row in body:
        _check_shape(line, cells_of_row, header, max(keywords["station"], *classes.values()))
        padded = cells_of_row + [""] * len(header)
        fields = {word: padded[index] for word, index in keywords.items()}
        name = source.name(fields["station"], line)
        _check_name(name, line, stations)
        demands = {
            job: numerals.read(padded[index], f"line {line}: the demand of {job!r} at {name!r}")
            for job, index in classes.items()
        }
        servers = _servers(fields, f"line {line}: ", name, numerals)
        stations[name] = Station(name, demands, dict.fromkeys(classes, 1), servers)
    return Draft(tuple(classes), tuple(stations.values()))


def _rows(lines: list[str], start: int, separator: str) -> Iterator[Row]:
    """The rows from a line on, without the empty ones and the comments."""
    filled = [index for index in range(start, len(lines)) if lines[index]]
    reader = csv.reader(
        (lines[i] + "\n" for i in filled), delimiter=separator, skipinitialspace=True
    )
    taken = 0
    try:
        for row in reader:
            line, taken = filled[taken] + 1, reader.line_num
            cells = [cell.strip() for cell in row]
            if any("\n" in cell and separator in cell for cell in cells):
                raise ModelError(f"line {line}: a quote runs on into the next row; close it")
            if any(cells) and not (cells[0].startswith("#") and _is_prose(cells[1:])):
                yield line, cells
    except csv.Error as error:
        raise ModelError(
            f"line {filled[taken] + 1}: {error}; look for a quote that is not closed"
        ) from None


def _is_prose(cells: list[str]) -> bool:
    return not any(is_numeral(cell) or cell.lower() == "station" for cell in cells)


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The last line with a `station` cell above the first numbers, and what separates its cells."""
    found = None
    filled = (pair for pair in enumerate(lines) if pair[1].strip(' "' + _SEPARATORS))
    for index, line in itertools.islice(filled, _MOST_TITLE_LINES):
        if len(line) > 100_000:
            raise LimitError(f"line {index + 1}: it is over 100,000 characters long, the limit")
        splits = {
            mark: [
                c.strip().lower()
                for c in next(csv.reader([line], delimiter=mark, skipinitialspace=True))
            ]
            for mark in _SEPARATORS
        }
        if found and any(map(is_numeral, splits[found[1]])):
            break
        marks = [mark for mark, cells in splits.items() if "station" in cells and len(cells) > 1]
        if marks:
            found = index, max(marks, key=lambda mark: len(splits[mark]))
    if found is None:
        first = next((i for i, line in enumerate(lines) if line.strip()), 0)
        raise ModelError(
            f"line {first + 1}: found {lines[first][:60]!r}, and no header there or in the next "
            f"{_MOST_TITLE_LINES} lines; it needs a 'station' column and a column of demands per "
            "class, separated by commas, semicolons or tabs"
        )
    return found


def _columns(
    source: Source, top: int, header: list[str], body: list[Row]
) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of the columns with a fixed meaning, and of the classes."""
    keywords: dict[str, int] = {}
    classes: dict[str, int] = {}
    seen = set()
    for index, cell in enumerate(header):
        name = source.name(cell, top)
        if not name:
            _check_unnamed(index, body)
        elif name.casefold() in seen:
            raise ModelError(f"line {top}: two columns are named {name!r}; rename or remove one")
        elif name.lower() in _KEYWORDS:
            keywords[name.lower()] = index
        elif name.lower() not in _REMARKS or all(
            index < len(row) and is_numeral(row[index]) for _, row in body
        ):
            classes[name] = index
        seen.add(name.casefold())
    if "station" not in keywords or not classes:
        raise ModelError(
            f"line {top}: the header needs a 'station' column and a column of demands per class"
        )
    return keywords, classes


def _check_unnamed(index: int, body: list[Row]) -> None:
    """A column with no name must be empty, or the row numbers that pandas and R write first."""
    filled = [(line, row[index]) for line, row in body if index < len(row) and row[index]]
    numbering = [[str(n + first) for n in range(len(body))] for first in (0, 1)]
    if filled and not (index == 0 and [cell for _, cell in filled] in numbering):
        line, cell = filled[0]
        raise ModelError(
            f"line {line}: {cell[:40]!r} is in column {index + 1}, which has no name in the "
            "header; name the column or empty it"
        )


def _check_shape(line: int, cells: list[str], header: list[str], last_needed: int) -> None:
    if any(cells[len(header) :]):
        raise ModelError(
            f"line {line}: it has {len(cells)} cells and the header has {len(header)}; put quotes "
            "round a name or a decimal that holds the separator"
        )
    if len(cells) <= last_needed:
        raise ModelError(
            f"line {line}: it has {len(cells)} of the header's {len(header)} cells; give a "
            "station and every demand, or start a remark with #"
        )


def _check_name(name: str, line: int, stations: dict[str, Station]) -> None:
    if not name:
        raise ModelError(f"line {line}: the station has no name; name it or remove the row")
    if name in stations:
        raise ModelError(f"line {line}: the station {name!r} is there twice; rename or remove one")
    if stations and name.lower().rstrip(":") in _TOTALS:
        raise ModelError(
            f"line {line}: {name!r} may be a row of totals or a station; remove or rename it"
        )


def _servers(fields: dict[str, str], place: str, name: str, numerals: Numerals) -> int | None:
    """The number of servers, or None for a delay."""
    kind, servers = fields.get("kind", "").lower(), fields.get("servers", "").lower()
    if kind not in ("", "queue", "delay"):
        raise ModelError(f"{place}the kind of {name!r} is {kind[:40]!r}; it must be queue or delay")
    if servers in _UNLIMITED:
        return None
    what = f"{place}the number of servers of {name!r}"
    count = 1 if servers in ("", "-") else numerals.count(servers, what, int(kind != "delay"))
    if kind == "delay" and count > 1:
        raise ModelError(
            f"{what} is {count}, but a delay has one for every job; empty the cell, or make the "
            "station a queue"
        )
    return None if kind == "delay" else count
