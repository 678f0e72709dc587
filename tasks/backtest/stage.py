"""The backtest stage: the whole suite on a run's last day, and the cheap tests at each month's end."""

from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from riskcore.arrays import Bools, Floats, Levels
from riskcore.backtests import Results, evaluate
from riskcore.backtests.basel import BASEL
from riskcore.models.base import Risk
from tasks.forecast.fingerprints import mix, of_names, of_ranges
from tasks.forecast.stored import locate
from tasks.market.subjects import Dates, Subject
from tasks.run.cores import usable_cores
from tasks.run.problems import Problems
from tasks.run.progress import progress
from tasks.store.ledger import Rows
from tasks.store.runs import Run

RECENT_DAYS = 250
# Raising this has every stored set computed again.
_REVISION = 2
Suite = Literal["cheap", "full"]


@dataclass(frozen=True)
class Scored:
    """Forecasts beside their outcomes, by target day. `returns` is NaN on a day that is not scored.

    `risk` is (3, models, days, levels). `asked` (models, days, levels) is where a forecast was stored, with
    figures or without: a failed forecast counts against a model, one that nobody asked for does not.
    """

    models: tuple[str, ...]
    levels: Levels
    dates: Dates
    returns: Floats
    risk: Floats
    asked: Bools


def backtest(
    run: Run, subjects: Mapping[str, Subject], covered: Mapping[str, Dates], problems: Problems
) -> None:
    """Store the sets of backtests that are missing, and again those whose inputs have changed."""
    under_way: deque[tuple[str, Future[dict[str, list[Rows]]]]] = deque()
    with progress("Backtesting", len(covered)) as advance, ThreadPoolExecutor(usable_cores()) as pool:

        def store_oldest() -> None:
            name, tested = under_way.popleft()
            with problems.of(name):
                run.ledger.commit(**tested.result())
            advance(1)

        for name in covered:
            models = list(subjects[name].settings.models)
            rows = run.ledger.frame("judged_forecasts", series=name, models=models)
            stored = run.ledger.frame("backtest_sets", series=name)
            under_way.append(
                (name, pool.submit(_sets_due, subjects[name], rows, stored, np.datetime64(run.as_of)))
            )
            if len(under_way) > usable_cores():
                store_oldest()
        while under_way:
            store_oldest()


def _sets_due(
    subject: Subject, rows: pd.DataFrame, stored: pd.DataFrame, as_of: np.datetime64
) -> dict[str, list[Rows]]:
    if (scored := _lay_out(subject, rows)) is None:
        return {}
    days = np.flatnonzero(~np.isnan(scored.returns))
    existing = dict(zip(stored["end_date"].to_numpy("datetime64[D]"), stored.itertuples(), strict=True))
    so_far = scored.dates[days][scored.dates[days] <= as_of]
    months = so_far.astype("datetime64[M]")
    suites: dict[np.datetime64, Suite] = dict.fromkeys(so_far[:-1][months[1:] != months[:-1]], "cheap")
    suites |= {end_date: old.suite for end_date, old in existing.items()} | dict.fromkeys(so_far[-1:], "full")
    end_dates = np.array(sorted(suites), dtype="datetime64[D]")
    # A stored set may end on a day that is no longer scored. It then covers the days up to that one.
    counts = np.searchsorted(scored.dates[days], end_dates, side="right")
    sets: list[Rows] = []
    results: list[dict[str, np.ndarray]] = []
    for end_date, count, inputs in zip(
        end_dates, counts, _fingerprints(scored, np.append(-1, days)[counts]), strict=True
    ):
        old, suite, sampled = existing.get(end_date), suites[end_date], days[:count]
        if old and (old.inputs, old.suite) == (inputs, suite):
            continue
        sets.append({"series": subject.name, "end_date": end_date.item(), "suite": suite, "inputs": inputs})
        for sample, chosen in (
            ((f"last_{RECENT_DAYS}", sampled[-RECENT_DAYS:]), ("all", sampled)) if count else ()
        ):
            span = slice(chosen[0], chosen[-1] + 1)
            for found in _test(scored, span, suite):
                size, left_out = len(found["test"]), span.stop - span.start - found["observations"]
                found |= {"end_date": np.full(size, end_date), "sample": np.full(size, sample, dtype=object)}
                results.append(
                    found | {"days_left_out": np.where(found["test"] == "traffic_light", left_out, np.nan)}
                )
    if not results:
        return {"backtest_sets": sets}
    # Made Arrow here, on a worker, in one piece: the writer's thread is the one that cannot be shared out.
    columns = {name: np.concatenate([found[name] for found in results]) for name in results[0]}
    rows_due = {name: pa.array(column, from_pandas=True) for name, column in columns.items()}
    return {"backtest_sets": sets, "backtests": [rows_due | {"series": subject.name}]}


def _lay_out(subject: Subject, rows: pd.DataFrame) -> Scored | None:
    """Days that lie between two stored ones keep their place, so that no test takes those for neighbours."""
    settings = subject.settings
    day, known = locate(subject.dates, rows["origin_date"].to_numpy("datetime64[D]"))
    level, configured = locate(np.array(settings.levels), rows["level"].to_numpy())
    kept = known & configured & (rows["model"].to_numpy() >= 0)
    if not kept.any():
        return None
    rows, day, level = rows[kept], day[kept], level[kept]
    model = rows["model"].to_numpy()
    span = slice(day.min(), day.max() + 1)
    day, realized = day - span.start, rows["realized"].to_numpy()

    # A portfolio's models differ in their outcome if they were stored for different books. The lead
    # model's outcome is the day's, and a forecast for another book is left out.
    returns = np.full(span.stop - span.start, np.nan)
    leads = model == settings.models.index(settings.lead)
    returns[day] = realized
    returns[day[leads]] = realized[leads]
    same = realized == returns[day]
    cells = model[same], day[same], level[same]

    asked = np.zeros((len(settings.models), len(returns), len(settings.levels)), dtype=bool)
    asked[cells] = True
    risk = np.full((3, *asked.shape), np.nan)
    for figures, name in zip(risk, ("var", "es", "expectile"), strict=True):
        figures[cells] = rows[name].to_numpy()[same]
    return Scored(settings.models, settings.levels, subject.target_dates[span], returns, risk, asked)


def _fingerprints(scored: Scored, ends: np.ndarray) -> list[str]:
    figures = np.where(scored.asked, scored.risk, np.inf).transpose(2, 0, 1, 3).reshape(len(scored.dates), -1)
    prints = of_ranges(mix(scored.dates, scored.returns, figures), np.zeros_like(ends), ends + 1)
    return [
        f"{each:016x}" for each in mix(of_names(scored.models, scored.levels, _REVISION), prints).tolist()
    ]


def _test(scored: Scored, days: slice, suite: Suite) -> Iterator[dict[str, np.ndarray]]:
    """The Basel tests count a day without a forecast as an exception, so they see only the days asked for."""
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
