"""What a workload file is, and where its rows begin, judged by its first lines."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

from edge_agent.errors import InputError
from emulator.text import read_lines
from emulator.workloads.columns import REQUIRED, Column, ColumnNames

_HEAD_LINES = 1000
_HEAD_ROWS = 100  # that are not blank
_HEAD_CHARS = 2**20
_SEPARATORS = ",;\t| "
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?")

_PAPER = (
    Column("arrival_s", 0, "the arrival", "min"),
    Column("cpu", 1, "cpu"),
    Column("memory", 2, "memory"),
    Column("storage", 3, "storage"),
    Column("id", 4, "the id"),
    Column("duration_s", 5, "the run time", "ms"),
    Column("waited_ms", 6, "the waiting time", "ms"),
    Column("deadline_ms", 7, "the deadline", "ms"),
    Column("origin", 8, "the origin"),
)
_TASK_EVENTS = {"time": 0, "job": 2, "task": 3, "event": 5, "cpu": 9, "memory": 10, "storage": 11}
_TASK_EVENT_CELLS = 13

# A row's shape has a letter for each cell: Whole, Fractional, Text, or _ for empty.
_PAPER_SHAPE = r"[WF]{4}W[WF]{3}W_*"
_TASK_EVENT_SHAPE = r"W[W_]WW[W_]W[T_][W_]W[WF_]{3}.?_*"
_OTHER_GOOGLE_TABLES = {
    r"W[W_]WW[T_][W_][T_]{2}": "job_events",
    r"WWWT[WF_]{2}": "machine_events",
    r"W{5}[WF_]{14,15}": "task_usage",
    r"W{4}T.": "task_constraints",
    r"WWT.W": "machine_attributes",
}
_OTHER_FILES = {
    r"<": "XML, perhaps a network for --topology",
    r"graph\s*\[|Creator \"": "a GML network, for --topology",
    r"[-\d.eE]+:[-\d.eE]+,": "a plan file, for `epos-fog select`",
    r"[0-9a-f]{64} [ *]": "a list of checksums",
    r"file pattern,field number": "the schema of the Google trace",
}


class Lookalike(InputError):
    """The file is whole, and is known to be something else than a workload."""


@dataclass(frozen=True)
class Layout:
    path: Path
    kind: Literal["table", "paper", "google", "json"]
    separator: str = ","
    first_line: int = 1  # of the data
    width: int = 0
    columns: tuple[Column, ...] = ()
    titles: Sequence[str] = ()
    first_row: Sequence[str] = ()


def recognise(path: Path, names: ColumnNames) -> Layout:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: is a pipe or a device; save the workload to a file first")
    head = _head(path)
    if not head:
        raise InputError(f"{path}: is empty")
    opening = next((text for text in head.values() if not text.lstrip().startswith(("#", "//"))), "").lstrip()
    if re.match(r"\{|\[\s*(\{|\]|$)", opening):
        return Layout(path, "json")

    nearest: tuple[tuple[int, bool, int], int, list[str]] | None = None
    for separator in _SEPARATORS:
        above: list[str] = []
        for line, text in head.items():
            cells = _cells(text, separator)
            if _is_data(cells):
                if layout := _headerless(path, line, cells, separator, above):
                    return layout
                break
            found = names.candidates(cells)
            if all(ours in found for ours in REQUIRED) and not _is_title(line, head, separator, names):
                return _table(path, line, cells, separator, names)
            score = (len(found), len(cells) > 1, -line) if separator != " " else (0, False, -line)
            if nearest is None or score > nearest[0]:
                nearest = score, line, cells
            above = cells

    for pattern, what in _OTHER_FILES.items():
        if re.match(pattern, opening):
            raise Lookalike(f"{path}: is {what}, not a workload")
    if nearest and (nearest[0][0] or nearest[0][1]):
        _, line, cells = nearest
        names.match(cells, f"{path}, line {line}")
    raise InputError(
        f"{path}, line {next(iter(head))}: no header, and the rows are neither Google's task_events nor one of "
        f"the paper's task files; add a line that names the columns, at least {', '.join(REQUIRED)}"
    )


def _head(path: Path) -> dict[int, str]:
    """The first lines that are not blank, by number."""
    head, size = {}, 0
    for line, text in enumerate(islice(read_lines(path), _HEAD_LINES), 1):
        if text.strip(_SEPARATORS):
            head[line] = text
            size += len(text)
        if len(head) == _HEAD_ROWS or size > _HEAD_CHARS:
            break
    return head


def _cells(text: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _shape(cells: Sequence[str]) -> str:
    def letter(cell: str) -> str:
        if re.fullmatch(r"\d+(?:[.,]0+)?", cell):
            return "W"
        return "F" if _NUMBER.fullmatch(cell) else "T" if cell else "_"

    return "".join(letter(cell.strip()) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    """A request has at least three numbers. So has the header 0,1,2,… that dataframe libraries write."""
    if [cell for cell in cells if cell] == [
        str(number) for number in range(max(len(cells) - cells.count(""), 5))
    ]:
        return False
    shape = _shape(cells)
    numbers = shape.count("W") + shape.count("F")
    return numbers >= 3 and numbers >= shape.count("T")


def _is_title(line: int, head: dict[int, str], separator: str, names: ColumnNames) -> bool:
    """A comment that lists the columns, above the real header."""
    below = next((text for number, text in head.items() if number > line), "")
    found = names.candidates(_cells(below, separator))
    return all(ours in found for ours in REQUIRED)


def _table(path: Path, line: int, titles: list[str], separator: str, names: ColumnNames) -> Layout:
    where = f"{path}, line {line}"
    columns = names.match(titles, where)
    if missing := [ours for ours in names.mapped if all(column.ours != ours for column in columns)]:
        raise names.lacks(missing, titles, where)
    return Layout(path, "table", separator, line + 1, len(titles), columns, titles)


def _headerless(path: Path, line: int, cells: list[str], separator: str, above: list[str]) -> Layout | None:
    """The formats that are known by the shape of their rows; `above` is the line before the first."""
    shape = _shape(cells)
    # A dataframe library writes its row numbers first, under an empty title.
    skip = int(len(above) == len(cells) > _TASK_EVENT_CELLS and not above[0] and all(above[1:]))
    if re.fullmatch(_TASK_EVENT_SHAPE, shape[skip:]):
        columns = tuple(Column(name, at + skip, f"the {name}") for name, at in _TASK_EVENTS.items())
        return Layout(path, "google", separator, line, len(cells), columns, above, cells[skip:])
    if len(above) - above.count("") > len(cells) / 2:
        if len(cells) != 8 or not _is_hashed(cells):
            return None  # a foreign table, whose header says more than its shape
    elif re.fullmatch(_PAPER_SHAPE, shape):
        return Layout(path, "paper", separator, line, len(cells), _PAPER)
    for pattern, table in _OTHER_GOOGLE_TABLES.items():
        if re.fullmatch(pattern, shape) and (_is_hashed(cells) or "T" not in shape):
            raise Lookalike(
                f"{path}: is the Google trace's {table} table, which has no tasks' demands; "
                "use the parts of task_events, which `epos-fog trace fetch` downloads"
            )
    return None


def _is_hashed(cells: list[str]) -> bool:
    """Google replaced every name with its SHA-256 in Base64."""
    return any(re.fullmatch(r"[\w+/]{43}=", cell.strip()) for cell in cells)
