"""Delimited text as batches of cells, with each row's line number."""

import csv
import io
from collections.abc import Iterator

import polars as pl

from edge_agent.errors import InputError
from emulator.text import read_blocks
from emulator.workloads.layout import Layout

_BATCH_CHARS = 2**22
_DOS_END = "\x1a"


def read_rows(layout: Layout, notes: list[str]) -> Iterator[pl.DataFrame]:
    """Tables of `line` and the layout's columns as text. Blank rows and comments are left out."""
    batches = _batches(layout, notes)
    line = layout.first_line
    for text in batches:
        rows = _plain_rows(text, layout, line)
        if rows is not None:
            line += len(rows)
        else:
            rows, line = _any_rows(text, batches, layout, line)
        if len(rows := _without_filler(rows, layout)):
            yield rows


def _batches(layout: Layout, notes: list[str]) -> Iterator[str]:
    skip, held, size = layout.first_line - 1, [], 0
    for block in read_blocks(layout.path, notes):
        if skip:
            lines = io.StringIO(block, newline="")
            while skip and lines.readline():
                skip -= 1
            block = lines.read()
        held.append(block)
        size += len(block)
        if size >= _BATCH_CHARS:
            yield "".join(held)
            held, size = [], 0
    if size:
        yield "".join(held).rstrip(_DOS_END)


def _plain_rows(text: str, layout: Layout, line: int) -> pl.DataFrame | None:
    """The quick way, for text with no quotes in which every line has all its cells; else None."""
    separator = layout.separator
    if '"' in text or separator == " " or ("\r" in text and text.count("\r") != text.count("\r\n")):
        return None
    header = separator.join(map(str, range(layout.width)))
    try:
        cells = pl.read_csv(
            f"{header}\n{text}".encode(), separator=separator, infer_schema=False, quote_char=None
        )
    except pl.exceptions.PolarsError:
        return None  # a line has too many cells
    if text.count(separator) != (layout.width - 1) * len(cells):
        return None  # polars fills a line that has too few
    return cells.select(pl.col(str(c.position)).alias(c.ours) for c in layout.columns).with_row_index(
        "line", line
    )


def _any_rows(text: str, later: Iterator[str], layout: Layout, first: int) -> tuple[pl.DataFrame, int]:
    """The rows and the number of the next line. A quoted cell may run on into the `later` batches."""
    lines = io.StringIO(text, newline="").readlines()
    at = 0  # where in `lines` the present row starts

    def unclosed() -> InputError:
        return InputError(
            f"{layout.path}, line {first + at}: a quote is not closed, or a cell has more than "
            f'{csv.field_size_limit():,} characters; write a quote inside a quoted cell as ""'
        )

    def feed() -> Iterator[str]:
        given = 0
        while given < len(lines) or (more := next(later, "")):
            if given == len(lines):
                lines.extend(io.StringIO(more, newline=""))
            yield lines[given]
            given += 1
        raise unclosed()

    reader = csv.reader(feed(), delimiter=layout.separator, skipinitialspace=True)
    positions = [column.position for column in layout.columns]
    least, stop = max(positions) + 1, len(lines)
    numbers, rows = [], []
    try:
        while at < stop:
            row = next(reader)
            if reader.line_num > at + 1:
                # Two stray quotes would swallow the rows between them. A strict reader notices.
                next(csv.reader(lines[at : reader.line_num], reader.dialect, strict=True))
                stop = len(lines)
            if len(row) == layout.width or not _is_filler(row, least):
                if len(row) < least or "".join(row[layout.width :]).strip():
                    raise _ragged(layout, first + at, row)
                numbers.append(first + at)
                rows.append(row)
            at = reader.line_num
    except csv.Error:
        raise unclosed() from None
    _check_long_rows(layout, numbers, rows)
    cells = (pl.Series(c.ours, [row[c.position] for row in rows], pl.String) for c in layout.columns)
    return pl.DataFrame([pl.Series("line", numbers, pl.UInt32), *cells]), first + at


def _is_filler(row: list[str], least: int) -> bool:
    text = "".join(row).strip()
    return not text or (len(row) < least and text.startswith("#"))


def _check_long_rows(layout: Layout, numbers: list[int], rows: list[list[str]]) -> None:
    """A separator that ends a row is harmless, unless it may be an empty last cell that was pushed along."""
    width = layout.width
    if layout.titles and any(len(row) == width and not row[-1].strip() for row in rows):
        for line, row in zip(numbers, rows, strict=True):
            if len(row) > width and row[width - 1].strip():
                raise _ragged(layout, line, row)


def _ragged(layout: Layout, line: int, row: list[str]) -> InputError:
    mend = (
        f"put quotes around a value that holds {layout.separator!r}"
        if len(row) > layout.width
        else "the line is cut off, or a separator is missing"
    )
    return InputError(
        f"{layout.path}, line {line}: has {len(row)} cells, where {layout.width} are expected; {mend}"
    )


def _without_filler(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Drop the rows that a spreadsheet padded to full width, and the headers of files that were joined."""
    if not rows["memory"].cast(pl.Float64, strict=False).has_nulls():
        return rows
    cells = {c.position: pl.col(c.ours).fill_null("").str.strip_chars() for c in layout.columns}
    blank = pl.all_horizontal(
        (cell == "") | cell.str.starts_with("#") if position == 0 else cell == ""
        for position, cell in cells.items()
    )
    header = pl.lit(False)
    if len(layout.titles) == layout.width:
        header = pl.all_horizontal(cell == layout.titles[at].strip() for at, cell in cells.items() if at)
    return rows.lazy().filter(~(blank | header)).collect()
