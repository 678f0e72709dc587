"""Whole commands on four real series with the default models, beside release 0.2.0 and a floor.

    python -m benchmarks.pipeline_speed [--data FOLDER] [--only demo|history]

The floor is a fresh process that imports Great Expectations and runs an empty flow. Times are wall-clock,
so the machine must be otherwise idle. The release is taken from this checkout's git history.
"""

import argparse
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from benchmarks.desks import (
    BY_YEAR,
    MONTHLY,
    REAL_DATA,
    Desk,
    cost_of,
    fastest,
    real_series,
    release_in,
    workplace,
)
from tasks.config.operation import ScheduleSettings
from tasks.demo import write_demo

# The timed day follows an ordinary daily run, and has no refit. The shortest file ends soon after.
FIRST = {1: "2020-07-21", 8: "2013-07-22"}
LAST, DAY_BEFORE, DAY = "2021-07-19", "2021-07-21", "2021-07-22"
_CACHES = ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
FLOOR = "import great_expectations, prefect; prefect.flow(lambda: None, name='empty')()"


def row(case: str, ours: str, released: str) -> None:
    print(f"| {case} | {ours} | {released} |", flush=True)


def compare_figures(case: str, ours: Desk, released: Desk) -> None:
    """The largest relative difference between the two histories' forecasts."""
    sql = "SELECT series, model, level, origin_date, var, es, expectile FROM first_reported"
    now, then = (
        each.frame(sql).set_index(["series", "model", "level", "origin_date"]) for each in (ours, released)
    )
    gaps = (now / then - 1).abs().mask(now.isna() & then.isna().reindex(now.index, fill_value=False), 0.0)
    largest = gaps.fillna(float("inf")).max(axis=1).groupby("series").max()
    row(
        f"{case}: {len(gaps):,} forecasts",
        ", ".join(f"{name} {gap:.1g}" for name, gap in largest.items()),
        "",
    )


def first_demo(root: Path, versions: Mapping[str, Mapping[str, str]]) -> None:
    """As a new user meets it: nothing compiled, no server, and no Prefect home.

    Today's demo also has a bond's prices and a desk's P&L. So it is timed again without them, which is the
    release's own configuration.
    """
    alike = write_demo(root / "demo-alike", ScheduleSettings().today())
    alike.write_text(
        re.sub(
            r"(?m)^(price|pnl_file) = .*|^\[series.TES_LONG_PRICE\].*(\n.+)+", "", alike.read_text("utf-8")
        ),
        "utf-8",
    )
    cache = dict.fromkeys(_CACHES, str(root / "cache-alike"))
    seconds = {}
    for name, environment in {**versions, "alike": cache}.items():
        fresh = {"PREFECT_API_URL": "", "PREFECT_HOME": str(root / f"home-{name}")}
        seconds[name] = Desk(root, {**environment, **fresh}).cost("demo", "--dir", f"demo-{name}").seconds
    for name, case in (
        ("alike", "First demo, on the release's configuration"),
        ("ours", "First demo, as shipped"),
    ):
        share = f"{seconds[name]:.0f} s: {seconds[name] / seconds['release']:.0%}"
        row(case, share, f"{seconds['release']:.0f} s")
    compare_figures("Difference in the demo", Desk(root / "demo-alike"), Desk(root / "demo-release"))


def history(root: Path, versions: Mapping[str, Mapping[str, str]], data: Path, rounds: int) -> None:
    keys = f"[forecast]\n{MONTHLY}"
    desks, backfills, added = {}, {}, {}
    # The short backfills go first, and compile whatever the demo has not.
    for years, first in FIRST.items():
        for name, environment in versions.items():
            desk = Desk(root / f"{name}-{years}", environment).configure(keys, *real_series(data))
            backfills[name] = desk.cost("backfill", "--from", first, "--to", LAST)
            desk.cost("run", "--as-of", DAY_BEFORE)
            desks[name, years] = desk
        split = desks["ours", years].copied_to(root / f"by-year-{years}")
        split.configure(BY_YEAR, keys, *real_series(data)).cost("run", "--as-of", DAY_BEFORE)
        desks["by-year", years] = split
    for name in versions:
        desk = desks[name, 8].copied_to(root / f"counted-{name}")
        desk.cost("run", "--as-of", DAY)
        count = desk.frame(f"SELECT count(*) FROM forecasts WHERE origin_date = '{DAY}'").iloc[0, 0]
        added[name] = f"{desk.ledger_rows() - desks[name, 8].ledger_rows():,} for {count} forecasts"

    contenders = {f"{name} {years}": partial(desks[name, years].trial, DAY) for name, years in sorted(desks)}
    costs = fastest(contenders | {"floor": partial(cost_of, ["-c", FLOOR], root, {})}, rounds)

    def over(first: str, second: str) -> str:
        times = costs[first].seconds, costs[second].seconds
        return f"{times[0]:.1f} s over {times[1]:.1f} s: {times[0] / times[1]:.2f}×"

    row("Daily run with one year, over the floor", over("ours 1", "floor"), over("release 1", "floor"))
    row("Daily run with eight years, over the floor", over("ours 8", "floor"), over("release 8", "floor"))
    row("Eight years over one", over("ours 8", "ours 1"), over("release 8", "release 1"))
    row("The same, with Parquet by year", over("by-year 8", "by-year 1"), "")
    row("Ledger rows added by one day", added["ours"], added["release"])
    ours, released = backfills["ours"], backfills["release"]
    row(
        "Backfill of eight years",
        f"{ours.seconds:.1f} s: {ours.seconds / released.seconds:.0%}, {ours.gigabytes:.1f} GB",
        f"{released.seconds:.1f} s, {released.gigabytes:.1f} GB",
    )
    compare_figures("Difference over eight years", desks["ours", 8], desks["release", 8])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=REAL_DATA)
    parser.add_argument("--only", choices=["demo", "history"])
    parser.add_argument("--rounds", type=int, default=4)
    arguments = parser.parse_args()
    with workplace() as root:
        versions = {"ours": {}, "release": release_in(root / "release")}
        if arguments.only != "history":
            for name, environment in versions.items():
                environment |= dict.fromkeys(_CACHES, str(root / f"cache-{name}"))
        else:
            # The two would keep replacing each other's cached parts of the report.
            versions["release"]["XDG_CACHE_HOME"] = str(root / "cache-release")
        print("| Case | This version | Release 0.2.0 |\n|---|---|---|")
        if arguments.only != "history":
            first_demo(root, versions)
        if arguments.only != "demo":
            history(root, versions, arguments.data, arguments.rounds)


if __name__ == "__main__":
    main()
