"""Time and peak memory of the largest runs, each a whole command: python -m benchmarks.scale [SIZE …]"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.rig import Cost, figures_in, inputs, introduce, run_command, scaled_inputs


def show(what: str, folder: Path, baseline: Cost | None, **settings: Any) -> Cost:
    cost = run_command(folder, strategy="epos", **settings)
    baseline = baseline or cost
    first = figures_in(folder)["rounds"][0]
    print(
        f"{what}: {cost.seconds:.1f} s ({cost.seconds / baseline.seconds:.1f}×), "
        f"{cost.peak_mb:,.0f} MB ({cost.peak_mb / baseline.peak_mb:.1f}×)\n    round 0:",
        *(f"{first[name]:,} {name};" for name in ("requests", "iterations", "messages", "bytes")),
        flush=True,
    )
    return cost


def main(sizes: list[str]) -> None:
    introduce()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        baseline = show("200 agents, five rounds, none", folder, None, **inputs(), broker="none")
        for processes in (1, 2) if "1000" in sizes else ():
            what = f"1,000 agents, five rounds, a private broker, {processes} process(es)"
            show(what, folder, baseline, **inputs(1000), broker="auto", processes=processes)
        if "10000" in sizes:
            what = "10,000 agents, one round, 50 times the requests and capacity, none"
            show(what, folder, baseline, **scaled_inputs(folder, 10_000, 50), broker="none", rounds=1)


if __name__ == "__main__":
    main(sys.argv[1:] or ["1000", "10000"])
