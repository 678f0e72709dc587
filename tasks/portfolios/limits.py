"""Each day's use of a portfolio's limit, stored with the limit that was in force."""

from collections.abc import Iterable

from tasks.market.subjects import Subject
from tasks.store.ledger import Rows
from tasks.store.runs import Run


def check_limits(run: Run, subjects: Iterable[Subject]) -> None:
    """Check the forecasts stored since a portfolio's last run, or the newest against a new limit."""
    checks: list[Rows] = []
    for subject in subjects:
        if subject.book is None:
            continue
        limit = run.config.portfolios[subject.name].limit
        where = {"portfolio": subject.name, "newest": subject.dates[-1].item()}
        if limit is None:
            checks.append(run.ledger.frame("limit_to_lift", **where))
            continue
        [checked] = run.ledger.records("limits_checked_until", portfolio=subject.name)
        terms = {"model": subject.settings.lead, **limit.model_dump()}
        checks.append(
            run.ledger.frame("limit_checks_due", unchecked_since=checked["commit_id"], **where, **terms)
        )
    run.ledger.commit(limit_checks=checks)
