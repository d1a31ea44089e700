"""Print the tables of docs/findings.md from the three sweeps' results: python tables.py [FOLDER]."""

import sys
from pathlib import Path

import polars as pl
from scipy import stats

RUNS = Path(sys.argv[1] if len(sys.argv) > 1 else "runs")
POINT = ["topology", "origins", "hops"]


def read(sweep: str, table: str = "results") -> pl.DataFrame:
    rows = pl.read_parquet(RUNS / sweep / f"{table}.parquet")
    return rows.with_columns(family=pl.col("topology").str.head(2))


def show(title: str, table: pl.DataFrame) -> None:
    print(f"\n{title}\n")
    for row in (table.columns, ["---"] * table.width, *table.rows()):
        print("|", " | ".join(f"{c:g}" if isinstance(c, float) else str(c) for c in row), "|")


def means(rows: pl.DataFrame, by: list[str], **figures: str) -> pl.DataFrame:
    """Over seeds, with the 95% interval, each figure in its format. Other settings are averaged first."""
    per_seed = rows.group_by(*by, "seed", maintain_order=True).agg(pl.mean(*figures))
    table = per_seed.group_by(by, maintain_order=True).agg(*figures)

    def written(seeds: pl.Series, form: str) -> str:
        margin = stats.t.ppf(0.975, len(seeds) - 1) * stats.sem(seeds)
        return f"{seeds.mean():{form}} ± {margin:{form}}"

    return table.with_columns(
        pl.Series(name, [written(seeds, form) for seeds in table[name]]) for name, form in figures.items()
    )


def first_fit_above(rows: pl.DataFrame, by: str, *figures: str) -> pl.DataFrame:
    """The least and the most by which First Fit's mean is above EPOS Fog's, among the grid's points."""
    point = list(dict.fromkeys([by, *(name for name in POINT if name in rows.columns)]))
    first_fit, epos = (pl.col(*figures).filter(pl.col("strategy") == name) for name in ("first-fit", "epos"))
    above = rows.group_by(point, maintain_order=True).agg(first_fit.mean() / epos.mean() - 1)
    table = above.group_by(by, maintain_order=True).agg(*figures)

    def span(shares: pl.Series) -> str:
        return " to ".join(dict.fromkeys(f"{end:+.2%}" for end in (shares.min(), shares.max())))

    return table.with_columns(pl.Series(name, [*map(span, table[name])]) for name in figures)


totals, rounds = read("strategies"), read("strategies", "rounds")
epos = totals.filter(strategy="epos")
delays = ("deadline_miss", "response_ms", "lateness_ms", "delay_gap_ms")

show("1. Variance", means(totals, ["strategy"], variance=".4f", fog_variance=".4f", response_ms=".1f"))
show("1. First Fit above EPOS Fog", first_fit_above(totals, "hops", "variance"))
show("1. The same by family", first_fit_above(totals, "family", "variance"))
limited = totals.filter((pl.col("strategy") == "epos") | (pl.col("hops") == 1))  # the baselines ignore it
show(
    "2. Use", means(limited, ["strategy", "hops"], fog_utilization=".1%", cloud_share=".1%", mean_hops=".2f")
)
show("2. By family", means(totals.filter(hops=3), ["family", "strategy"], cloud_share=".1%"))
show("3. Delay", means(totals, ["strategy"], deadline_miss=".1%", lateness_ms=".1f", delay_gap_ms=".1f"))
show("3. First Fit above EPOS Fog, by round", first_fit_above(rounds, "round", *delays))
show("3. Misses with no waiting", means(read("no_waiting"), ["strategy"], deadline_miss=".1%"))
show("3. First Fit above EPOS Fog, with no waiting", first_fit_above(read("no_waiting"), "topology", *delays))
for finding, axis in ((4, "nodes"), (4, "hops"), (5, "family"), (5, "origins")):
    show(
        f"{finding}. By {axis}",
        means(epos, [axis], variance=".4f", variance_error=".4f", deadline_miss=".1%"),
    )
show("6. By λ", means(read("lambda"), ["lambda"], variance_error=".4f", variance=".4f", refused=".0f"))
errors = means(read("lambda"), ["topology", "lambda"], variance_error=".4f")
show("6. By λ and network", errors.pivot("topology", index="lambda", values="variance_error"))
