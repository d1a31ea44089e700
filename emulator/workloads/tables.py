"""Files with a request in each row: our CSV, JSON Lines and the paper's task files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from analysis.cells import unguarded
from edge_agent import limits
from emulator.workloads.cells import Cells
from emulator.workloads.columns import MICROSECONDS, REQUIRED, TIME_UNITS, Column, ColumnNames, listed
from emulator.workloads.dates import Dates, is_dated
from emulator.workloads.json_rows import read_json_rows
from emulator.workloads.layout import Layout
from emulator.workloads.numbers import MAX_AMOUNT, Numbers
from emulator.workloads.rows import read_rows
from emulator.workloads.services import service_of
from emulator.workloads.window import Window
from emulator.workloads.workload import TEXTS


def read_tables(
    layouts: Sequence[Layout], names: ColumnNames, window: Window, notes: list[str]
) -> pl.DataFrame:
    """The requests inside the window, with their `file` and `line`. Every row is checked, inside or not."""
    files = pl.Enum([str(layout.path) for layout in layouts])
    table = window.sift(
        requests.with_columns(file=pl.lit(str(layout.path), files))
        for layout in layouts
        for requests in _TableReader(layout, names, notes).batches()
    )
    if len(table) < window.seen:
        notes.append(f"Kept the {len(table):,} of {window.seen:,} requests that arrive {window}.")
    return table.sort("file", "line", maintain_order=True)


class _TableReader:
    def __init__(self, layout: Layout, names: ColumnNames, notes: list[str]) -> None:
        self._layout, self._names, self._notes = layout, names, notes
        self._path: Path = layout.path
        self._numbers = Numbers(layout.separator)
        self._dates = Dates()
        self._dated: bool | None = None

    def batches(self) -> Iterator[pl.DataFrame]:
        layout = self._layout
        titles = dict.fromkeys(layout.titles)
        if layout.kind == "json":
            batches = read_json_rows(self._path, self._names, titles, self._notes)
        else:
            batches = ((layout.columns, rows) for rows in read_rows(layout, self._notes))
        used: dict[Column, None] = {}
        for columns, rows in batches:
            used |= dict.fromkeys(columns)
            yield self._requests(columns, rows)
        if used:
            self._account_for(list(used), list(titles))

    def _requests(self, columns: Sequence[Column], rows: pl.DataFrame) -> pl.DataFrame:
        cells = {c.ours: Cells(self._path, c.title, rows["line"], rows[c.ours]) for c in columns}
        if self._dated is None:
            self._dated = is_dated(cells["arrival_s"])
        values = {name: self._texts(cells[name]) for name in TEXTS if name in cells}
        if self._dated:
            values["arrival_s"] = self._dates.seconds(cells["arrival_s"])
        numeric = [column for column in columns if column.ours not in values]
        amounts = self._numbers.amounts([cells[column.ours] for column in numeric])
        for column, amount in zip(numeric, amounts, strict=True):
            values[column.ours] = _in_our_unit(amount, column, cells[column.ours])
        for name in REQUIRED:
            cells[name].refuse(values[name].is_null(), "and every request needs it")
        if self._layout.kind == "paper":
            values["service"] = service_of(values["deadline_ms"])
        return pl.DataFrame({"line": rows["line"], **values})

    def _texts(self, cells: Cells) -> pl.Series:
        text = cells.trimmed()
        if self._layout.kind != "json":
            text = pl.select(unguarded(pl.lit(text))).to_series()
        cells.refuse(
            text.str.len_chars() > limits.NAME_CHARS, f"past the limit of {limits.NAME_CHARS} characters"
        )
        return text

    def _account_for(self, used: list[Column], titles: list[str]) -> None:
        """Say what was assumed. The keys of JSON objects are only known now."""
        if missing := [ours for ours in self._names.mapped if all(column.ours != ours for column in used)]:
            raise self._names.lacks(missing, titles, str(self._path))
        said = []
        if self._layout.kind == "paper":
            said.append("read as one of the paper's task files; services are named by their deadline")
        if self._dated:
            said.append("arrivals are dates, counted in seconds since 1970 UTC")
        if self._dates.unsettled:
            said.append(f"{self._dates.unsettled} is read with the day first")
        for column in used:
            if (
                column.ours in TIME_UNITS
                and not column.unit
                and not (self._dated and column.ours == "arrival_s")
            ):
                said.append(f"{listed([column.title])} names no unit, and is read as {column.ours}")
        if ignored := listed([title for title in titles if all(c.title != title.strip() for c in used)]):
            said.append(f"ignored {ignored}")
        if said:
            self._notes.append(f"{self._path.name}: {'; '.join(said)}.")


def _in_our_unit(amount: pl.Series, column: Column, cells: Cells) -> pl.Series:
    if column.unit in (None, TIME_UNITS.get(column.ours)):
        return amount
    theirs, ours = MICROSECONDS[column.unit], MICROSECONDS[TIME_UNITS[column.ours]]
    # By numpy, since polars multiplies by the inverse, which makes 9 ms 0.009000000000000001 s.
    numbers = amount.to_numpy()
    converted = pl.Series(numbers * (theirs // ours) if theirs > ours else numbers / (ours // theirs))
    converted = converted.fill_nan(None)
    cells.refuse(converted > MAX_AMOUNT, f"past the limit of {MAX_AMOUNT:g} as {column.ours}")
    return converted
