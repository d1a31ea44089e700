"""The paper's 22 IoT services and their deadlines."""

import numpy as np
import polars as pl

from emulator.workloads.draws import Draws

_BY_DEADLINE_MS = {
    100_000: ("big-data-download", "offline-backup"),
    10_000: ("video-streaming", "home-automation", "video-surveillance"),
    1000: ("web-search", "sensor-readings"),
    100: ("interactive-web-site", "smart-building", "analytics"),
    50: ("broadcast",),
    30: ("web-game",),
    10: ("virtual-reality", "smart-transportation", "finance", "accelerated-video"),
    5: ("health-care",),
    2: ("augmented-reality",),
    1: ("haptics", "robotics", "real-time-manufacturing", "self-driving"),
}
DEADLINE_MS = {name: float(ms) for ms, names in _BY_DEADLINE_MS.items() for name in names}
_RANGED, _RANGE_MS = "augmented-reality", 8  # the table gives it 2 to 10 ms


def service_of(deadline_ms: pl.Series) -> pl.Series:
    """The first service of the row whose deadline is nearest by ratio."""
    deadlines = np.array(sorted(_BY_DEADLINE_MS))
    nearest = np.searchsorted(np.sqrt(deadlines[:-1] * deadlines[1:]), deadline_ms.to_numpy())
    return pl.Series("service", [_BY_DEADLINE_MS[ms][0] for ms in deadlines]).gather(
        pl.Series(nearest).set(deadline_ms.is_null(), None)
    )


def with_deadlines(table: pl.DataFrame, draws: Draws) -> pl.DataFrame:
    """Give each request without a deadline that of its service, or of a drawn one if the table lacks it."""
    drawn = pl.Series(list(DEADLINE_MS)).gather(draws.index("service", len(DEADLINE_MS)))
    service, lacking = pl.col("service"), pl.col("deadline_ms").is_null()
    listed = pl.when(service.is_in(list(DEADLINE_MS))).then(service).otherwise(drawn)
    extra_ms = pl.when(listed == _RANGED).then(pl.Series(draws.index("deadline", _RANGE_MS + 1))).otherwise(0)
    return table.with_columns(
        pl.col("deadline_ms").fill_null(listed.replace_strict(DEADLINE_MS) + extra_ms),
        pl.when(lacking).then(service.fill_null(drawn)).otherwise(service),
    )
