"""A year of daily runs on a small simulated desk: does the last take longer, and how large is the database?

    python -m benchmarks.year_of_runs [--levels 0.01 0.025]

The desk has two series and a portfolio of both, with three models and `official`. The year's runs are made in
this process. Its first and last are then repeated as whole commands, in turns, from copies of the history.
"""

import argparse
import os
from functools import partial

import pandas as pd

from benchmarks.desks import MONTHLY, Desk, fastest, simulated_desk, workplace

DAYS = pd.bdate_range(end="2021-07-22", periods=4 * 252)
# The day before the year sets the desk up. Neither the year's first day nor its last has a refit.
EVE, *YEAR = (day.date() for day in DAYS[-253:])
MODELS = ["hs", "riskmetrics", "gjr-t", "official"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--levels", type=float, nargs="+", default=[0.01, 0.025])
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    keys = f"[forecast]\n{MONTHLY}\nmodels = {MODELS!r}\nlevels = {arguments.levels}"
    os.environ["PREFECT_LOGGING_LEVEL"] = "WARNING"
    with workplace() as root:
        from flows.daily import daily
        from flows.runtime.server import send_events_and_logs

        desk = Desk(root / "daily")
        desk.configure(keys, *simulated_desk(desk.folder, 2, DAYS))
        whole, before = desk.copied_to(root / "backfilled"), {}
        whole.cost("backfill", "--from", str(YEAR[0]), "--to", str(YEAR[-1]))
        sizes = []
        for day in (EVE, *YEAR):
            if day in (YEAR[0], YEAR[-1]):
                before[str(day)] = desk.copied_to(root / str(day))
            daily(desk.folder / "tailwatch.toml", as_of=day)
            sizes.append(desk.megabytes)
        send_events_and_logs()
        first, last = fastest(
            {day: partial(copy.trial, day) for day, copy in before.items()}, arguments.rounds
        ).values()
        print(
            f"Last run {last.seconds:.2f} s, first {first.seconds:.2f} s: {last.seconds / first.seconds:.2f}×"
        )
        # The file's size swings from day to day, as DuckDB reuses its free blocks.
        largest = max(sizes[-21:])
        print(
            f"Database {sizes[-1]:.1f} MB, and at most {largest:.1f} MB in the last month; "
            f"backfilled {whole.megabytes:.1f} MB: {largest / whole.megabytes:.2f}×"
        )


if __name__ == "__main__":
    main()
