"""Our CSV and the paper's task files."""

from pathlib import Path

import polars as pl

from analysis.cells import unguarded
from emulator.workloads.services import service_of
from emulator.workloads.window import Window
from emulator.workloads.workload import TEXTS

_PAPER = ["arrival_s", "cpu", "memory", "storage", "id", "duration_s", "waited_ms", "deadline_ms", "origin"]


def read_tables(paths: list[Path], window: Window) -> pl.DataFrame:
    table = pl.concat(map(_read, paths), how="diagonal")
    window.see(table["arrival_s"])
    return table.filter(window.holds(table["arrival_s"]))


def _read(path: Path) -> pl.DataFrame:
    table = pl.read_csv(path, infer_schema=False)
    if paper := "cpu" not in table.columns:
        table = pl.read_csv(path, infer_schema=False, has_header=False)[:, :9]
        table.columns = _PAPER
    table = table.select(
        unguarded(pl.col(n)) if n in TEXTS else pl.col(n).cast(pl.Float64) for n in table.columns
    )
    if paper:
        table = table.with_columns(
            pl.col("arrival_s") * 60, pl.col("duration_s") / 1000, service_of(table["deadline_ms"])
        )
    return table.with_row_index("line", 1 if paper else 2).with_columns(file=pl.lit(str(path)))
