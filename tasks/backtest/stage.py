"""The backtest stage: test the stored forecasts against what happened, on all cores."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from tasks.backtest.scored import read_judged
from tasks.backtest.sets import NewSets, new_sets
from tasks.market.calendars import Dates
from tasks.market.subjects import Subject
from tasks.run.cores import usable_cores
from tasks.run.outcomes import Problems
from tasks.run.progress import progress
from tasks.store.groups import Groups
from tasks.store.runs import Run


def backtest(
    run: Run, subjects: Mapping[str, Subject], covered: Mapping[str, Dates], problems: Problems
) -> None:
    """Store the sets of backtests that are missing, and recompute those whose inputs have changed."""
    ledger, as_of, groups = run.ledger, np.datetime64(run.as_of), Groups(run.ledger, list(covered))
    stored = ledger.frame("backtest_sets")
    places = stored.groupby("series").indices
    set_aside = {tuple(row.values()) for row in ledger.records("sets_aside")}
    under_way: deque[tuple[str, Future[NewSets]]] = deque()
    with (
        progress("Backtesting", len(covered)) as advance,
        ThreadPoolExecutor(usable_cores()) as pool,
        ledger.gathering() as add,
    ):

        def store_oldest() -> None:
            name, tested = under_way.popleft()
            with problems.of(name):
                new = tested.result()
                add(backtest_sets=new.sets, backtests=new.results, newest_backtests=new.aside)
            advance(1)

        for name in covered:
            judged, own = read_judged(ledger, groups, subjects[name]), stored.iloc[places.get(name, [])]
            under_way.append((name, pool.submit(new_sets, subjects[name], judged, own, set_aside, as_of)))
            if len(under_way) > usable_cores():
                store_oldest()
        while under_way:
            store_oldest()
    if set_aside:
        ledger.execute("forget_older_backtests")
