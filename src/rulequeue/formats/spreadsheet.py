"""A table of demands: a `station` column, optional `kind` and `servers`, and a column per class."""

import csv
import itertools
import re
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
_NUMBERING = ("", "#", "no", "no.", "nr", "nr.", "id", "index", "row")
_SUMMARY = re.compile(
    r"(grand |sub-? ?)?(totals?|totale|totaal|totalt|total général|sum|summe|summa|somme|suma|soma"
    r"|gesamt|gesamtsumme|gesamtergebnis|insgesamt|razem|итого|всего|合計|合计|σ|∑)(\W.*)?|.*\Wtotals?"
    r"|(average|avg|mean|median|max|maximum|min|minimum|overall)( demands?)?|d_?max"
)
_WORKLOAD = re.compile(
    r"populations?|number of (users|customers|jobs)|think([ _-]?times?)?|arrivals|arrival[ _]rates?"
)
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
    if separator == "," and decimal != ".":
        _check_split_decimals(header, body, classes)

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
        if servers is not None and not fields.get("kind"):
            _check_is_station(name, line, first=not stations)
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
            if any("\n" in cell and _holds_rows(cell, separator) for cell in cells):
                raise ModelError(f"line {line}: a quote runs on into the next row; close it")
            if any(cells) and not _is_remark(cells, line, lines[line - 1]):
                yield line, cells
    except csv.Error as error:
        raise ModelError(
            f"line {filled[taken] + 1}: {error}; look for a quote that is not closed"
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a cell of several lines has swallowed demands, rather than being wrapped text."""
    return any(is_numeral(part) for row in cell.split("\n") for part in row.split(separator)[1:])


def _is_remark(cells: list[str], line: int, text: str) -> bool:
    """`# disk,1` is a row switched off, `#2 disk,1` is a station, and `#disk,1` may be either."""
    first, rest = cells[0], cells[1:]
    if not first.startswith("#") or "station" in map(str.lower, rest):
        return False
    if re.match(r"#\d", first):
        return not rest
    if not any(map(is_numeral, rest)):
        return True
    if text.lstrip().startswith('"'):
        return False
    if re.match(r"#+\s+[^\d\s]", first):
        return True
    raise ModelError(
        f"line {line}: {first[:40]!r} may be a station or a row that is switched off; put quotes "
        "round a name, or start a remark with #, a space and a word"
    )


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
        if index == 0 and name.lower() in _NUMBERING and _is_numbering(body):
            continue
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


def _is_numbering(body: list[Row]) -> bool:
    """Whether the first column counts the rows, as pandas, R and people do."""
    counts = [[str(n + first) for n in range(len(body))] for first in (0, 1)]
    return [row[0] for _, row in body] in counts


def _check_split_decimals(header: list[str], body: list[Row], classes: dict[str, int]) -> None:
    """An unquoted `0,5` before a column of remarks would be read as 0 with the remark 5."""
    if any("." in row[i] for _, row in body for i in classes.values() if i < len(row)):
        return
    for index, cell in enumerate(header):
        if cell.lower() in _REMARKS and cell not in classes and index > min(classes.values()):
            for line, row in body:
                pair = ",".join(row[index - 1 : index + 1])
                if re.fullmatch(r"\d+,\d+", pair):
                    raise ModelError(
                        f"line {line}: {pair} may be one decimal, or a number and a remark; put "
                        "quotes round a decimal, or give --decimal . (decimal= in Python)"
                    )


def _check_unnamed(index: int, body: list[Row]) -> None:
    filled = [(line, row[index]) for line, row in body if index < len(row) and row[index]]
    if filled:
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


def _check_is_station(name: str, line: int, first: bool) -> None:
    """Sheets often list totals or the workload with the stations. Neither is a queue."""
    words = re.sub(r"[(\[].*", "", name.lower()).strip(" :=*")
    if not first and _SUMMARY.fullmatch(words):
        raise ModelError(
            f"line {line}: {name!r} may be a row of totals or a station; remove the row, or write "
            "queue or delay in a kind column"
        )
    if _WORKLOAD.fullmatch(words):
        raise ModelError(
            f"line {line}: {name!r} may be the workload or a station; remove the row and use "
            "--population, --think or --arrivals, or write queue or delay in a kind column"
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
