"""Means over seeds, with Student's 95% intervals."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import stdtrit

BASELINE = "first-fit"


def means(table: pl.DataFrame, by: Sequence[str], figure: str) -> pl.DataFrame:
    """`by`, `mean`, `seeds` and `margin`: half the interval, or null with one seed.

    Only seeds are independent draws. So a seed's rows within a group are first averaged into one value.
    """
    per_seed = table.drop_nulls(figure).group_by(*by, "seed", maintain_order=True).agg(pl.mean(figure))
    groups = per_seed.group_by(by, maintain_order=True).agg(
        mean=pl.mean(figure), deviation=pl.std(figure), seeds=pl.len()
    )
    seeds = groups["seeds"].to_numpy().astype(np.float64)
    factor = pl.Series(stdtrit(np.maximum(seeds - 1, 1), 0.975) / np.sqrt(seeds))
    return groups.select(*by, "mean", "seeds", margin=pl.col("deviation") * factor)


def against_baseline(table: pl.DataFrame, axes: Sequence[str], figure: str) -> pl.DataFrame:
    """The other strategies' rows, with First Fit's figure at the same point and seed as `baseline`.

    `gain` is how much lower theirs is. Both had the same network and workload, so its interval is narrow.
    """
    point, done = [*axes, "seed"], table.drop_nulls(figure)
    baseline = done.filter(pl.col("strategy") == BASELINE).select(*point, baseline=figure)
    return (
        done.filter(pl.col("strategy") != BASELINE)
        .join(baseline, point, maintain_order="left")
        .with_columns(gain=pl.col("baseline") - pl.col(figure))
    )
