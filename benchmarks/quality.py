"""How well each strategy places, beside `epos`: python -m benchmarks.quality [--held-out] [WORD …]"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import epos_fog

TWO_CHOICES = f"{Path(__file__).parent.parent / 'examples' / 'two_choices.py'}:TwoChoices"
STRATEGIES = f"adaptive,first-fit,cloud,{TWO_CHOICES}"
RATIOS = ("variance", "deadline_miss", "cloud_share", "response_ms")
COUNTS = ("refused", "unhosted")
GRAPHS, HOPS = ("ba", "ws", "er"), ("1", "3", "inf")
_DATA = os.environ.get("EPOS_FOG_DATA")

Cases = dict[str, dict[str, Any]]  # each one's settings, by its name
Totals = dict[str, dict[str, float]]  # of one case, by strategy


def paper_case(graph: str, nodes: int, origins: str) -> dict[str, Any]:
    if not _DATA:
        return {"topology": f"{graph}:{nodes}", "workload": "synthetic", "origins": origins}
    tasks = f"tasknn{nodes}beta{'true' if origins == 'beta' else 'false'}.csv.gz"
    paper = Path(_DATA, "paper")
    return {"topology": paper / f"topologies/{graph}{nodes}.graphml", "workload": paper / "workloads" / tasks}


def tuned_cases() -> Cases:
    return {
        f"{graph}200 {origins} hops={hops}": paper_case(graph, 200, origins) | {"hops": hops}
        for graph, origins, hops in product(GRAPHS, ("uniform", "beta"), HOPS)
    }


def held_out_cases() -> Cases:
    """Larger networks, real ones, and other hours of the raw trace."""
    shapes = list(zip(GRAPHS, ("uniform", "beta", "beta"), ("3", "1", "inf"), strict=True))
    cases = {
        f"{graph}400 {origins} hops={hops}": paper_case(graph, 400, origins) | {"hops": hops}
        for graph, origins, hops in shapes
    }
    if not _DATA:
        return cases
    for zoo, hops in product(("Geant2012", "Cogentco"), ("3", "inf")):
        network = {"topology": Path(_DATA, f"topologies/{zoo}.graphml"), "origins": "uniform", "hops": hops}
        cases[f"{zoo} uniform hops={hops}"] = paper_case("ba", 200, "uniform") | network
    trace = {"workload": sorted(Path(_DATA, "google2011").glob("part-*")), "rounds": 12}
    for hour, (graph, origins, hops) in product((2, 4), shapes):
        window = {"start": (hour - 1) * 3600, "origins": origins, "hops": hops}
        cases[f"hour {hour}, {graph}200 {origins} hops={hops}"] = (
            paper_case(graph, 200, origins) | trace | window
        )
    return cases


def replayed(strategies: str, settings: dict[str, Any]) -> Totals:
    result = epos_fog.run(**settings, strategy=f"epos,{strategies}", waiting="zero", broker="none")
    return {row["strategy"]: row for row in result.totals.to_dicts()}


def ratio(totals: Totals, strategy: str, figure: str) -> float:
    """A figure of 0 counts as a millionth, so that the ratio has a logarithm."""
    return max(totals[strategy][figure], 1e-6) / max(totals["epos"][figure], 1e-6)


def show(label: str, ratios: list[float], counts: list[str]) -> None:
    cells = [*(f"{value:.3f}" for value in ratios), *counts]
    print(f"{label:36}" + "".join(f"{cell:>15}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases whose names hold all of these")
    parser.add_argument("--held-out", action="store_true", help="inputs that adaptive was not tuned on")
    parser.add_argument("--strategy", default=STRATEGIES, help="the first is shown case by case")
    parser.add_argument("--jobs", type=int, default=min(os.cpu_count() or 1, 8))
    given = parser.parse_args()
    cases = held_out_cases() if given.held_out else tuned_cases()
    cases = {name: case for name, case in cases.items() if all(word in name for word in given.words)}
    if not cases:
        parser.error("no case has all of these words in its name")
    names = [strategy.rpartition(":")[2] for strategy in given.strategy.split(",")]

    print("On the paper's data" if _DATA else "On the synthetic workload (EPOS_FOG_DATA is not set)")
    show(f"{names[0]} ÷ epos", [], [*RATIOS, *COUNTS])
    results: list[Totals] = []
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn")) as pool:
        for case, totals in zip(
            cases, pool.map(partial(replayed, given.strategy), cases.values()), strict=True
        ):
            results.append(totals)
            counts = [f"{totals[names[0]][count]} / {totals['epos'][count]}" for count in COUNTS]
            show(case, [ratio(totals, names[0], figure) for figure in RATIOS], counts)
    show("The worst case", [max(ratio(t, names[0], figure) for t in results) for figure in RATIOS], [])

    print("\nGeometric means of the ratios, and sums of the counts")
    for name in (*names, "epos"):
        means = [geometric_mean(ratio(totals, name, figure) for totals in results) for figure in RATIOS]
        show(name, means, [f"{sum(totals[name][count] for totals in results):,}" for count in COUNTS])


if __name__ == "__main__":
    main()
