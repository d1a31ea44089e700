"""Work for hosts to do. Start the cluster with EPOS_FOG_HANDLER=mean=handlers:mean to use it."""

import statistics


def mean(readings: list[float]) -> float:
    return statistics.fmean(readings)
