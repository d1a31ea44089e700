"""What a workload asks of a network, round by round."""

import numpy as np
import polars as pl

from emulator.workloads.workload import Workload


def demand_by_round(workload: Workload, interval_s: float) -> pl.DataFrame:
    """A row for each round: its `requests`, and for each resource what they ask for (`cpu`) and what would
    be held (`held_cpu`) if every request so far had found a host."""
    table, rounds = workload.table, workload.rounds
    arrives = table["round"].to_numpy()
    end_s = (
        table["arrival_s"].to_numpy() + table["waited_ms"].to_numpy() / 1000 + table["duration_s"].to_numpy()
    )
    released = np.maximum(np.searchsorted(np.arange(rounds) * interval_s, end_s), arrives + 1)
    columns = {"round": np.arange(rounds), "requests": np.bincount(arrives)}
    for resource in ("cpu", "memory", "storage"):
        amounts = table[resource].to_numpy()
        asked, freed = np.bincount(arrives, amounts), np.bincount(released, amounts, rounds)[:rounds]
        columns |= {resource: asked, f"held_{resource}": np.maximum(np.cumsum(asked - freed), 0)}
    return pl.DataFrame(columns)
