"""Keeps the record of each portfolio's definition. An edit of the configuration changes only the future."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tasks.errors import TailwatchError
from tasks.market.calendars import DAY
from tasks.market.definitions import ALWAYS, Dated, Definition, in_force, overlaid
from tasks.market.legs import NEVER, included_in
from tasks.run.scope import Scope
from tasks.store.runs import Run

log = logging.getLogger(__name__)

_CORRECT = "`tailwatch backfill --restate --as-configured`"
_MOST_NAMED = 8


def adopt_earlier_runs(run: Run, name: str) -> None:
    """Start the record of a portfolio that was forecast before format 3."""
    if not run.inputs.recorded_definitions(name):
        _store(run, name, _from_earlier_runs(run, name, [span["series"] for span in _spans(run, name)]))


def record_definition(run: Run, scope: Scope, name: str) -> list[str]:
    """Record today's definition of a portfolio, if it is new or has changed. Returns notes for the user.

    It waits for the run's prices, which show whether the newest forecast's day has passed.
    """
    today, run_id = Definition.of(run.config, name, run.inputs.in_file(name)), run.ledger.run_id
    record, spans = run.inputs.recorded_definitions(name), _spans(run, name)
    notes = []
    if not record or not spans:
        wanted = [Dated(ALWAYS, today, run_id)]
        before = run.inputs.previous_configuration.portfolios
        if name not in before and (gone := [each for each in before if each not in run.config.portfolios]):
            notes = [
                f"it is new, and {_listed(gone)} has left the configuration. A new name starts a new "
                "history, without the old one's exceptions, breaches and 60-day means"
            ]
    else:
        since = max(_first_open_day(run, scope, span) for span in spans)
        wanted = overlaid(record, Dated(since, today, run_id), NEVER)
        if scope.as_configured and scope.targets:
            first, last = map(np.datetime64, scope.targets)
            start = ALWAYS if first <= min(span["first_target"] for span in spans) else first - DAY
            wanted = overlaid(wanted, Dated(start, today, run_id), NEVER if last >= since else last)
            notes = list(_corrections(run, name, record, today, first, last))
            for note in notes:
                log.warning("%s: %s.", name, note)
        elif edits := list(_edits(record[-1].definition, today)):
            _refuse_another_currency(record[-1].definition, today)
            notes = [
                f"its {_listed([key for key, _, _ in edits])} changed, from the close of {since} on. If "
                f"earlier days were wrong too, correct them with {_CORRECT}"
            ]
    same = [(old.since, old.definition) == (new.since, new.definition) for old, new in zip(record, wanted)]  # noqa: B905
    if (kept := [*same, False].index(False)) < max(len(record), len(wanted)):
        # A row replaces all those from its own date on, so the last one is written again to drop later ones.
        _store(run, name, wanted[min(kept, len(wanted) - 1) :])
    return notes


def _spans(run: Run, name: str) -> list[dict[str, Any]]:
    """The first and last forecasts of the portfolio, and of the totals that include it."""
    holders = [each for each in run.config.portfolios if name in included_in(run.config, each)]
    return run.ledger.records("forecast_spans", series=holders)


def _store(run: Run, name: str, rows: Sequence[Dated]) -> None:
    run.ledger.commit(
        definitions=[
            {
                "portfolio": name,
                "since": each.since.item(),
                "definition": each.definition.text,
                "stated_in": each.run_id,
            }
            for each in rows
        ]
    )


def _first_open_day(run: Run, scope: Scope, span: dict[str, np.datetime64]) -> np.datetime64:
    """The first close that is not yet on record, given the newest forecast.

    A run may rewrite that forecast until its target day comes. It may also do so on the day that it was first
    stored, unless a price of the target day has arrived.
    """
    same_evening = run.as_of < span["target_date"] or (
        run.as_of == span["first_as_of"] and not run.ledger.records("any_price_on", day=span["target_date"])
    )
    rewrites = same_evening and run.as_of == run.cutoff and not scope.targets
    return np.datetime64(span["origin_date" if rewrites else "target_date"])


def _from_earlier_runs(run: Run, name: str, forecast: Sequence[str]) -> list[Dated]:
    """The record of a history from before format 3.

    Each day takes the configuration of the run that stored its current forecast, and the limits that were
    checked on that day.
    """
    in_file, made = run.inputs.positions(name)["leg"], dict[int, Definition]()
    record: list[Dated] = []
    for series in [name] if name in forecast else forecast[:1]:
        for row in run.ledger.records("runs_of_forecasts", series=series, portfolio=name):
            config, run_id = run.inputs.configuration_of(row["configured_in"]), row["configured_in"]
            if name not in config.portfolios:
                continue
            if run_id not in made:
                made[run_id] = Definition.of(config, name, in_file)
            own = replace(made[run_id], limits=row["limits"] or [])
            if not record or own != record[-1].definition:
                record.append(Dated(np.datetime64(row["origin_date"]) if record else ALWAYS, own, run_id))
    return record


def _edits(old: Definition, new: Definition) -> Iterator[tuple[str, object, object]]:
    """Each key that differs, with both values. A holding that only came or went is told by its position."""
    before, after = asdict(old), asdict(new)
    for key in (key for key in before if key != "terms" and before[key] != after[key]):
        if isinstance(before[key], dict) and isinstance(after[key], dict):
            values = (
                (f"{key}.{of}", before[key].get(of), after[key].get(of)) for of in before[key] | after[key]
            )
            yield from (each for each in values if each[1] != each[2])
        else:
            yield {"filed": "file of positions"}.get(key, key), before[key], after[key]
    for holding in (each for each in old.terms if new.terms.get(each, old.terms[each]) != old.terms[each]):
        then, now = (json.loads(each.terms[holding] or '{"terms": {}, "curves": {}}') for each in (old, new))
        then, now = (each["terms"] | each["curves"] for each in (then, now))
        for key in (key for key in then | now if then.get(key) != now.get(key)):
            yield f"{holding}.{key}", then.get(key), now.get(key)


def _corrections(
    run: Run, name: str, record: Sequence[Dated], today: Definition, first: np.datetime64, last: np.datetime64
) -> Iterator[str]:
    """What `--as-configured` is about to change, a sentence for each recorded definition in the range."""
    start, end = in_force(record, np.array([first, last])).tolist()
    ends = [*(each.since for each in record[1:]), NEVER]
    for each, until in zip(record[start : end + 1], ends[start : end + 1], strict=True):
        if edits := [f"{key} from {old} to {new}" for key, old, new in _edits(each.definition, today)]:
            days = {"first": max(each.since + DAY, first).item(), "last": min(until, last).item()}
            [stored] = run.ledger.records("days_and_breaches", portfolio=name, **days)
            yield (
                f"--as-configured changes {_listed(edits)}, for the target dates from {days['first']} to "
                f"{days['last']}. That replaces {stored['days']} stored day(s), with {stored['breaches']} "
                "limit breach(es). The earlier versions stay in the history"
            )


def _refuse_another_currency(old: Definition, new: Definition) -> None:
    """Past amounts would be added to amounts in another currency, as in the capital charge."""
    if old.currency and new.currency and old.currency != new.currency and old.fx != new.fx:
        raise TailwatchError(
            f"its history is in {old.currency}, and it is now configured in {new.currency}. Give the new "
            f"portfolio another name, or convert its whole history with {_CORRECT}"
        )


def _listed(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return ", ".join(texts[:_MOST_NAMED]) + more
