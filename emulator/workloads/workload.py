"""A workload that is ready to replay."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from analysis.cells import write_csv

COLUMNS = (
    "id",
    "arrival_s",
    "origin",
    "cpu",
    "memory",
    "storage",
    "duration_s",
    "deadline_ms",
    "waited_ms",
    "service",
)
TEXTS = ("id", "origin", "service")


@dataclass(frozen=True)
class Workload:
    table: pl.DataFrame  # COLUMNS and `round`, by arrival, which counts from the start of round 0
    rounds: int  # to the last arrival
    name: str
    notes: list[str]  # what was kept, left out, assumed and drawn
    start_s: float = 0.0  # the trace's second at which round 0 begins

    def write(self, path: Path) -> None:
        """As `workload.csv`, which reads back to the same table, bit for bit."""
        write_csv(self.table.select(COLUMNS), path)
