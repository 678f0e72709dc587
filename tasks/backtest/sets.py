"""Which sets of backtests a series or portfolio should have, and the tests on their two samples.

A set holds the results of the samples that end on one day. Its `suite` says which:

    cheap      coverage, the Basel tests and the losses, of every model
    full       every test of every model
    reported   every test of the reported model

A run's last day gets a full set, and a month's end on which no run ended gets a cheap one. With
`backtest_history = "monthly"`, a last day that is not a month's end gets a reported set instead.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from riskcore.arrays import Bools, Ints
from riskcore.backtests import Results, evaluate
from riskcore.backtests.basel import BASEL
from riskcore.models.base import Risk
from tasks.backtest.scored import Scored, lay_out
from tasks.market.calendars import Dates
from tasks.market.subjects import Subject
from tasks.store.fingerprints import mix, of_names, of_ranges
from tasks.store.ledger import Rows

RECENT_DAYS = 250
Suite = Literal["cheap", "full"]
# Columns of the ledger's table `backtests`.
Columns = dict[str, np.ndarray]

# Increase this to have every stored set recomputed.
_REVISION = 2


def results_of(scored: Scored, days: Ints, end_date: np.datetime64, suite: Suite) -> Iterator[Columns]:
    """`days` are the scored days up to `end_date`, of which there is at least one."""
    tested: dict[int, list[Columns]] = {}
    for sample, chosen in ((f"last_{RECENT_DAYS}", days[-RECENT_DAYS:]), ("all", days)):
        span = slice(chosen[0], chosen[-1] + 1)
        if span.start not in tested:
            tested[span.start] = list(_test(scored, span, suite))
        for found in tested[span.start]:
            size, left_out = len(found["test"]), span.stop - span.start - found["observations"]
            yield found | {
                "end_date": np.full(size, end_date),
                "sample": np.full(size, sample, dtype=object),
                "days_left_out": np.where(found["test"] == "traffic_light", left_out, np.nan),
            }


def _test(scored: Scored, days: slice, suite: Suite) -> Iterator[Columns]:
    """Run the suite on those days.

    The Basel tests count a day without a forecast as an exception. So for each model they are run only on the
    days for which it was asked to forecast.
    """
    returns, asked = scored.returns[days], scored.asked[:, days]
    present = np.flatnonzero(asked.any(axis=(1, 2)))
    forecasts = {scored.models[model]: Risk(*scored.risk[:, model, days]) for model in present}
    results = evaluate(returns, forecasts, scored.levels, suite, check_input=False)

    cases_by_days: dict[bytes, list[tuple[int, int]]] = {}
    for model, level in np.argwhere((asked != ~np.isnan(returns)[:, None]).any(axis=1)):
        cases_by_days.setdefault(asked[model, :, level].tobytes(), []).append((model, level))
    replaced = np.zeros(len(results), dtype=bool)
    for cases in cases_by_days.values():
        replaced |= _basel_rows(scored, results, cases)
        own = asked[cases[0][0], :, cases[0][1]]
        if own.any():
            again = evaluate(
                np.where(own, returns, np.nan), forecasts, scored.levels, "cheap", check_input=False
            )
            yield {name: column[_basel_rows(scored, again, cases)] for name, column in vars(again).items()}
    yield {name: column[~replaced] for name, column in vars(results).items()}


def _basel_rows(scored: Scored, results: Results, cases: list[tuple[int, int]]) -> Bools:
    named = [(scored.models[model], scored.levels[level]) for model, level in cases]
    return pd.MultiIndex.from_arrays([results.model, results.level]).isin(named) & np.isin(
        results.test, BASEL
    )


@dataclass(frozen=True)
class NewSets:
    """Rows for `backtest_sets` and `backtests`. `aside` has the other models' rows of the newest set.

    Those exist only if that is a reported set, and are kept outside the ledger.
    """

    sets: list[Rows] = field(default_factory=list)
    results: list[Rows] = field(default_factory=list)
    aside: list[Rows] = field(default_factory=list)


def new_sets(
    subject: Subject,
    judged: pd.DataFrame,
    stored: pd.DataFrame,
    set_aside: Container[tuple[str, date, str]],
    as_of: np.datetime64,
) -> NewSets:
    """Compute the sets that are missing from `stored`, and recompute those whose inputs have changed.

    `set_aside` has the series, end date and fingerprint of the sets whose other models' rows are already
    stored.
    """
    if (scored := lay_out(subject, judged)) is None:
        return NewSets()
    days = np.flatnonzero(~np.isnan(scored.returns))
    existing = dict(zip(stored["end_date"].to_numpy("datetime64[D]"), stored.itertuples(), strict=True))
    so_far = scored.dates[days][scored.dates[days] <= as_of]
    suites = _suites(subject, so_far, {end_date: old.suite for end_date, old in existing.items()})
    end_dates = np.array(sorted(suites), dtype="datetime64[D]")
    # A stored set may end on a day that is no longer scored. It then covers the days up to that one.
    counts = np.searchsorted(scored.dates[days], end_dates, side="right")
    prints = _fingerprints(scored, np.append(-1, days)[counts])
    sets: list[Rows] = []
    results: list[Columns] = []
    aside: list[Columns] = []
    for end_date, count, inputs in zip(end_dates, counts, prints, strict=True):
        old, suite = existing.get(end_date), suites[end_date]
        is_new = not old or (old.inputs, old.suite) != (inputs, suite)
        lacks_rest = suite == "reported" and end_date == end_dates[-1]
        lacks_rest &= (subject.name, end_date.item(), inputs) not in set_aside
        if is_new:
            sets.append({"end_date": end_date, "suite": suite, "inputs": inputs})
        if not count or not (is_new or lacks_rest):
            continue
        for found in results_of(scored, days[:count], end_date, "cheap" if suite == "cheap" else "full"):
            if suite != "reported":
                results.append(found)
                continue
            leads = found["model"] == subject.settings.reported_model
            results += [_chosen(found, leads)] if is_new else []
            aside += [_chosen(found, ~leads)] if lacks_rest else []
    return NewSets(
        [pd.DataFrame(sets).assign(series=subject.name)] if sets else [],
        _in_one_piece(results, series=subject.name),
        _in_one_piece(aside, series=subject.name, inputs=prints[-1] if prints else None),
    )


def _suites(subject: Subject, days: Dates, stored: dict[np.datetime64, str]) -> dict[np.datetime64, str]:
    """The suite for each end date, given the scored `days` up to the run's. A stored set never shrinks."""
    months, suites = days.astype("datetime64[M]"), dict(stored)
    for month_end in days[:-1][months[1:] != months[:-1]]:
        suites[month_end] = "cheap" if stored.get(month_end, "cheap") == "cheap" else "full"
    for last in days[-1:]:
        expected = subject.next_dates[np.searchsorted(subject.dates, last)]
        whole = subject.settings.backtest_history == "daily" or expected.astype("datetime64[M]") > months[-1]
        suites[last] = "full" if whole or stored.get(last, "reported") != "reported" else "reported"
    return suites


def _fingerprints(scored: Scored, ends: np.ndarray) -> list[str]:
    """For each day in `ends`, a fingerprint of all the inputs of a set that ends on it."""
    figures = np.where(scored.asked, scored.risk, np.inf).transpose(0, 1, 3, 2).reshape(-1, len(scored.dates))
    prints = of_ranges(mix(scored.dates, scored.returns, figures.T), np.zeros_like(ends), ends + 1)
    return [
        f"{each:016x}" for each in mix(of_names(scored.models, scored.levels, _REVISION), prints).tolist()
    ]


def _chosen(found: Columns, rows: np.ndarray) -> Columns:
    return {name: column[rows] for name, column in found.items()}


def _in_one_piece(results: list[Columns], **shared: str | None) -> list[Rows]:
    """Join the results into Arrow columns. Doing so on a worker spares the single thread that writes."""
    if not results:
        return []
    columns = {name: np.concatenate([found[name] for found in results]) for name in results[0]}
    return [{name: pa.array(column, from_pandas=True) for name, column in columns.items()} | shared]
