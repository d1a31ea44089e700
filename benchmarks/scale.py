"""Time and peak memory of the largest runs, each a whole command: python -m benchmarks.scale"""

import tempfile
from pathlib import Path

from benchmarks.rig import Cost, inputs, introduce, run_command, scaled_inputs


def show(what: str, cost: Cost, baseline: Cost) -> None:
    ratios = f"{cost.seconds / baseline.seconds:5.1f}× and {cost.peak_mb / baseline.peak_mb:4.1f}× the first"
    print(f"{what:64} {cost.seconds:6.1f} s {cost.peak_mb:7,.0f} MB   {ratios}", flush=True)


def main() -> None:
    introduce()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        baseline = run_command(folder, **inputs(), strategy="epos", broker="none")
        show("200 agents, five rounds, none", baseline, baseline)
        for processes in (1, 2):
            cost = run_command(folder, **inputs(1000), strategy="epos", broker="auto", processes=processes)
            show(f"1,000 agents, five rounds, a private broker, {processes} process(es)", cost, baseline)
        for strategy, times in (("epos", 1), ("epos", 50), ("adaptive", 1)):
            large = scaled_inputs(folder, 10_000, times)
            cost = run_command(folder, **large, strategy=strategy, broker="none", rounds=1)
            show(f"10,000 agents, one round of {strategy}, {times}× load and capacity, none", cost, baseline)


if __name__ == "__main__":
    main()
