"""A made-up workload with the sizes and bursts of the five profiles that the paper replays."""

from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from emulator.workloads.draws import Floats


class Profile(NamedTuple):
    requests: int
    cpu: float
    memory: float


PROFILE_S = 300.0
PROFILES = (
    Profile(6670, 169.8, 185.8),
    Profile(2315, 59.4, 42.8),
    Profile(340, 8.0, 3.1),
    Profile(9187, 248.4, 344.5),
    Profile(1140, 28.5, 36.7),
)

_RANKS = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_CPU = (0.006, 0.025, 0.025, 0.025, 0.025, 0.031, 0.125)
_MEMORY = (0.001, 0.0078, 0.025, 0.025, 0.033, 0.080, 0.103)
_DURATION_S = (14, 131, 345, 421, 900, 2779, 8951)
_STORAGE = 0.0004


def synthetic_table(seed: int, rounds: int = 5, scale: float = 1.0, first: int = 0) -> pl.DataFrame:
    """`rounds` profiles from number `first` on, in a cycle, with `scale` times the requests.

    Saved as CSV it is a workload file. Origins, deadlines and services are drawn when that is loaded.
    """
    return pl.concat(_profile(seed, number, scale) for number in range(first, first + rounds))


def _profile(seed: int, number: int, scale: float) -> pl.DataFrame:
    profile = PROFILES[number % len(PROFILES)]
    count = round(profile.requests * scale)
    random = np.random.default_rng([seed, number, *b"synthetic"])

    def ranks() -> Floats:
        """One from each of `count` equal slices of [0, 1), so that totals hardly vary with the seed."""
        return (random.permutation(count) + random.random(count)) / count

    def demand(percentiles: tuple[float, ...], total: float) -> Floats:
        return _at(ranks() ** _tilt(percentiles, total / profile.requests), percentiles).round(5)

    profile_ms = int(PROFILE_S * 1000)
    columns = {
        "arrival_s": (number * profile_ms + np.sort(random.integers(profile_ms, size=count))) / 1000,
        "cpu": demand(_CPU, profile.cpu),
        "memory": demand(_MEMORY, profile.memory),
        "storage": np.full(count, _STORAGE),
        "duration_s": _at(ranks(), _DURATION_S).round(3),
    }
    return pl.DataFrame(columns).select(
        pl.format(f"s{number}-{{}}", pl.int_range(count)).alias("id"), pl.all()
    )


def _at(ranks: Floats, percentiles: tuple[float, ...]) -> Floats:
    """Interpolated on a log scale, since the tails are long."""
    values: Floats = np.exp(np.interp(ranks, _RANKS, np.log(percentiles)))
    return values


@cache
def _tilt(percentiles: tuple[float, ...], mean: float) -> float:
    """The power of the ranks that gives a profile its own mean demand, within the overall range."""
    ranks, powers = (np.arange(500) + 0.5) / 500, np.geomspace(30, 0.1, 60)
    return float(np.interp(mean, [_at(ranks**power, percentiles).mean() for power in powers], powers))
