"""Validates every series with Great Expectations, in rounds.

The first round tests the quotes as they were published. The second tests the moves between the prices that
remain. It is repeated for a series until its results no longer change which prices are held out.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from tasks.errors import TailwatchError
from tasks.market.quotes import Quotes
from tasks.returns.log_returns import daily_returns
from tasks.returns.splits import adjusted_splits, declared_splits, dividends_of
from tasks.validate import records
from tasks.validate.checks import MOVE_CHECKS, QUOTE_CHECKS, Check
from tasks.validate.holds import Decided, Holds, decisions_by_day, hold, jump_check
from tasks.validate.measures import measure_moves, measure_ranges, quote_columns, usable_prices
from tasks.validate.records import (
    Answers,
    Checked,
    Expectation,
    Finding,
    Suite,
    SuiteRunner,
    Unmet,
    own_expectations,
    own_suite_name,
)
from tasks.validate.trading_days import place
from tasks.validate.wording import Failure, own_message

# Takes a series' name, and returns a context in which an error fails only that series.
Isolate = Callable[[str], AbstractContextManager[object]]
_ROUNDS = {"quotes": QUOTE_CHECKS, "moves": MOVE_CHECKS}


def run_here(suites: Sequence[Suite], data_docs: Path | None) -> Answers:
    """Run the suites in this process.

    The import is delayed because Great Expectations takes seconds to load, and commands that only read do not
    need it.
    """
    from tasks.validate.suite import failures

    return failures(suites, data_docs)


@dataclass(frozen=True)
class Questions:
    """`rows` are for the built-in checks, and begin with one for each trading day.

    `own_rows` are for the user's expectations `own`. Their column `day` is that trading day's position.
    """

    rows: pd.DataFrame
    own: Sequence[Expectation]
    own_rows: pd.DataFrame


class Examination:
    """The state of one series across the rounds.

    Prices are held, and findings made, only from the failed expectations that are passed to `take`.
    """

    def __init__(self, name: str, quotes: Quotes, as_of: date, today: date) -> None:
        self._name, self._config, self._as_of, self._today = name, quotes.config, as_of, today
        self._placed = place(quotes.config, quotes.frame)
        self._last_day = np.datetime64(min(as_of, today))
        due = self._placed["date"] <= self._last_day
        self._traded = self._placed[due & self._placed["open"]].reset_index(drop=True)
        self._decisions = decisions_by_day(self._traded, quotes.decisions)
        events = quotes.config, quotes.frame, self._traded["date"].to_numpy("datetime64[D]")
        self._splits = declared_splits(*events)
        self._traded = self._traded.assign(
            adjusted_split=adjusted_splits(*events), dividend=dividends_of(*events)
        )
        self._dividend_column = next(
            iter(quotes.frame.get("dividend_column", pd.Series()).dropna()[-1:]), None
        )
        self._unmet: dict[str, Mapping[str, Unmet]] = {}
        # All three are keyed by day. `_refused` has the check that held a quote in the first round.
        # `_rulings` has the suite's result for a jump, where `hold` had assumed the opposite.
        # `_refused_returns` has the user's check that holds a price because of its return.
        self._refused: dict[int, str] = {}
        self._rulings: dict[int, bool] = {}
        self._refused_returns: dict[int, str] = {}
        self._holds: Holds
        self.asked: dict[str, Questions] = {}
        self.settled = False

    def questions(self, round_: str) -> Questions:
        self.asked[round_] = self._of_quotes() if round_ == "quotes" else self._of_moves()
        return self.asked[round_]

    def take(self, round_: str, unmet: Mapping[str, Unmet]) -> None:
        for check, each in unmet.items():
            if each.error:
                raise TailwatchError(f"its expectation {check} cannot be run: {each.error}")
        self._unmet[round_] = unmet
        if round_ == "quotes":
            self._refused = (
                self._blocked(round_)
                | self._fractions()
                | self._unless_accepted(records.DUPLICATE, self._failed(round_, records.DUPLICATE))
                | self._impossible()
            )
            self._traded.loc[self._failed(round_, records.BAD_RANGE), ["high", "low"]] = np.nan
            return
        failed = np.zeros(len(self._traded), dtype=bool)
        failed[self._failed(round_, jump_check(self._config))] = True
        disputed = np.flatnonzero((failed != self._holds.jumps) & ~self._holds.real).tolist()
        rulings = {day: bool(failed[day]) for day in disputed} | self._rulings
        refused_returns = self._blocked(round_)
        self.settled = (rulings, refused_returns) == (self._rulings, self._refused_returns)
        self._rulings, self._refused_returns = rulings, refused_returns

    def checked(self) -> Checked:
        findings = sorted((*self._built_in_findings(), *self._own_findings()), key=lambda each: each.date)
        prices = usable_prices(self._config, self._traded, self._holds)
        prices.loc[self._failed("moves", records.MISDATED_RANGE), ["high", "low"]] = np.nan
        return Checked(tuple(findings), prices)

    def _of_quotes(self) -> Questions:
        rows = quote_columns(self._config, self._placed, self._traded, self._last_day, self._today)
        prices = self._traded[["date"]].assign(price=self._traded["quote"] * self._config.scale)
        return Questions(rows, own_expectations(self._config, "price"), prices.assign(day=prices.index))

    def _of_moves(self) -> Questions:
        holds = hold(self._config, self._traded, self._refused, self._rulings, self._decisions, self._splits)
        own, returns = own_expectations(self._config, "log_return"), pd.DataFrame()
        if own:
            # Compute these returns before holding any price for its return. Otherwise every day after one
            # real fall would be compared with the price before the fall, and be held too.
            days = daily_returns(self._config, usable_prices(self._config, self._traded, holds))
            days["day"] = np.searchsorted(self._traded["date"], days["date"])
            real = days["log_return"].notna() & days["excluded"].isna()
            returns = days.loc[real, ["date", "log_return", "day"]].reset_index(drop=True)
        held = holds.held.copy()
        for day, check in self._refused_returns.items():
            held[day] = held[day] or check
        self._holds = replace(holds, held=held)
        first_quoted = self._placed["date"].to_numpy("datetime64[D]")[:1]
        rows = measure_moves(self._config, self._traded, self._holds, first_quoted, self._last_day)
        if self._traded["high"].notna().any():
            days = daily_returns(self._config, usable_prices(self._config, self._traded, self._holds))
        else:
            days = pd.DataFrame({"true_range": []})
        return Questions(rows.assign(**measure_ranges(days, self._traded)), own, returns)

    def _failed(self, round_: str, check: str) -> list[int]:
        return list(self._unmet[round_].get(check, Unmet()).rows)

    def _blocked(self, round_: str) -> dict[int, str]:
        """The days that the user's blocking expectations hold."""
        asked, blocked = self.asked[round_], dict[int, str]()
        for each in asked.own:
            if each.own_blocking and (rows := self._failed(round_, each.check)):
                blocked |= self._unless_accepted(each.check, asked.own_rows["day"][rows].tolist())
        return blocked

    def _impossible(self) -> dict[int, str]:
        """A price of zero or less is used once it is accepted as a real move from a positive price."""
        quotes, failed = self._traded["quote"].to_numpy(), self._failed("quotes", records.IMPOSSIBLE)
        accepted = {
            day
            for day, decided in self._decisions.items()
            if decided.meaning == "move" and not decided.rejected and np.any(quotes[:day] > 0)
        }
        return {day: records.IMPOSSIBLE for day in failed if day not in accepted}

    def _fractions(self) -> dict[int, str]:
        """All such yields are one finding, on the first of them, and accepting it releases them all."""
        days = self._failed("quotes", records.FRACTIONS)
        return dict.fromkeys(
            days if self._unless_accepted(records.FRACTIONS, days[:1]) else (), records.FRACTIONS
        )

    def _unless_accepted(self, check: str, days: list[int]) -> dict[int, str]:
        return {day: check for day in days if not self._decisions.get(day, Decided()).accepted.get(check)}

    def _built_in_findings(self) -> Iterator[Finding]:
        for round_, checks in (("quotes", QUOTE_CHECKS), ("moves", MOVE_CHECKS)):
            for check in checks:
                failed = self._failed(round_, check.name)[: 1 if check.once else None]
                for row in self.asked[round_].rows.take(failed).itertuples() if failed else ():
                    severity, message = check.word(
                        Failure(row, self._config, self._as_of, self._dividend_column)
                    )
                    value = row.quote if check.names_quote and math.isfinite(row.quote) else None
                    yield Finding(self._name, row.date.date(), check.name, severity, value, message)

    def _own_findings(self) -> Iterator[Finding]:
        for round_, asked in self.asked.items():
            for each in asked.own:
                if (unmet := self._unmet[round_].get(each.check)) is None:
                    continue
                if unmet.observed is not None:
                    # Dated by the first price, so that it stays one finding as the history grows.
                    first, message = self._traded["date"][0].date(), own_message(each, unmet.observed)
                    yield Finding(self._name, first, each.check, "warning", None, message)
                severity: records.Severity = "blocking" if each.own_blocking else "warning"
                for row in asked.own_rows.take(list(unmet.rows)).itertuples():
                    quote = float(self._traded["quote"][row.day])
                    message = own_message(each, getattr(row, each.arguments["column"]))
                    value = quote if math.isfinite(quote) else None
                    yield Finding(self._name, row.date.date(), each.check, severity, value, message)


def validate(
    quotes: Mapping[str, Quotes],
    as_of: date,
    today: date,
    data_docs: Path | None = None,
    *,
    runner: SuiteRunner = run_here,
    isolate: Isolate = nullcontext,
) -> dict[str, Checked]:
    """Check every series up to the trading day `as_of`, and build Data Docs in `data_docs` if given.

    Later quotes are ignored, except that those after `today` are reported. A series whose fault `isolate`
    swallows is left out of the result.
    """
    exams: dict[str, Examination] = {}
    for name, own in quotes.items():
        with isolate(name):
            exams[name] = Examination(name, own, as_of, today)
    waiting = _ask("quotes", exams, runner, isolate)
    while waiting := {name: exam for name, exam in waiting.items() if not exam.settled}:
        waiting = _ask("moves", waiting, runner, isolate)
    checked = {}
    for name, exam in exams.items():
        with isolate(name):
            if exam.settled:
                checked[name] = exam.checked()
    if data_docs is not None and checked:
        asked = {round_: {name: exams[name].asked[round_] for name in checked} for round_ in _ROUNDS}
        runner([suite for round_ in _ROUNDS for suite in _suites(round_, asked[round_]).values()], data_docs)
    return checked


def _ask(
    round_: str, exams: Mapping[str, Examination], runner: SuiteRunner, isolate: Isolate
) -> dict[str, Examination]:
    """Run one round, and return the series that came through it."""
    questions = {}
    for name, exam in exams.items():
        with isolate(name):
            questions[name] = exam.questions(round_)
    try:
        together = _answers(round_, questions, runner)
    except Exception:
        # The loop below then validates each series separately, so that only the faulty one fails.
        together = {}
    through = {}
    for name in questions:
        with isolate(name):
            answers = together or _answers(round_, {name: questions[name]}, runner)
            exams[name].take(round_, answers[name])
            through[name] = exams[name]
    return through


def _suites(round_: str, questions: Mapping[str, Questions]) -> dict[str | None, Suite]:
    """One long frame of all series for the built-in checks, under None, and each series' own expectations."""
    rows = pd.concat([each.rows.assign(series=name) for name, each in questions.items()], ignore_index=True)
    checks: Sequence[Check] = _ROUNDS[round_]
    suites: dict[str | None, Suite] = {
        None: Suite(round_, rows, [expectation for check in checks for expectation in check.expectations])
    }
    for number, (name, each) in enumerate(questions.items(), start=1):
        if each.own and len(each.own_rows):
            title = own_suite_name(number, name, each.own[0].arguments["column"])
            suites[name] = Suite(title, each.own_rows.assign(series=name), each.own)
    return suites


def _answers(
    round_: str, questions: Mapping[str, Questions], runner: SuiteRunner
) -> dict[str, dict[str, Unmet]]:
    """By series and check, with positions counted within the series' own rows."""
    if not questions:
        return {}
    suites = _suites(round_, questions)
    answers = runner(list(suites.values()), None)
    by_series = {
        name: dict(answers.get(suites[name].name, {})) if name in suites else {} for name in questions
    }
    starts = np.cumsum([0, *(len(each.rows) for each in questions.values())])
    for check, unmet in answers.get(round_, {}).items():
        if unmet.error:
            raise RuntimeError(f"the check {check} did not run: {unmet.error}")
        pieces = np.split(np.array(unmet.rows, dtype=np.int64), np.searchsorted(unmet.rows, starts[1:-1]))
        for name, start, rows in zip(questions, starts, pieces, strict=False):
            by_series[name][check] = Unmet((rows - start).tolist())
    return by_series
