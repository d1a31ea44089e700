"""From a scenario's settings to its workload."""

import math
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from emulator.scenario import Scenario
from emulator.workloads.complete import complete
from emulator.workloads.synthetic import PROFILE_S, PROFILES, synthetic_table
from emulator.workloads.tables import read_tables
from emulator.workloads.window import Window
from emulator.workloads.workload import Workload

SYNTHETIC = "synthetic"


def load_workload(scenario: Scenario, nodes: Sequence[str] | None) -> Workload:
    """`nodes` are the network's names, in order. With None, origins are neither checked nor drawn."""
    name = ", ".join(Path(source).name for source in scenario.workload)
    window = Window(scenario, name)
    notes: list[str] = []
    if scenario.workload == (SYNTHETIC,):
        table = _synthetic(scenario, window)
    else:
        table = read_tables([Path(source) for source in scenario.workload], window)
    table = complete(window.in_rounds(table), scenario, nodes, name, notes)
    return Workload(table, table["round"][-1] + 1, scenario.workload_name or name, notes, window.start_s)


def _synthetic(scenario: Scenario, window: Window) -> pl.DataFrame:
    table = synthetic_table(
        scenario.seed, math.ceil((scenario.rounds or len(PROFILES)) * scenario.interval / PROFILE_S)
    )
    window.see(table["arrival_s"])
    return table.filter(window.holds(table["arrival_s"]))
