"""Each day's use of a portfolio's limit, stored with the limit that was in force."""

from collections.abc import Iterable

from riskcore.arrays import tail_probability
from tasks.errors import TailwatchError
from tasks.market.subjects import Subject
from tasks.run.problems import Problems
from tasks.store.ledger import Rows
from tasks.store.runs import Run


def check_limits(run: Run, subjects: Iterable[Subject], problems: Problems) -> None:
    """Check the forecasts stored since a portfolio's last run, or the newest against a new limit."""
    checks: list[Rows] = []
    for subject in subjects:
        if subject.book is None:
            continue
        limit = run.config.portfolios[subject.name].limit
        where = {"portfolio": subject.name, "newest": subject.dates[-1].item()}
        if limit and limit.level > 0.5:
            with problems.of(subject.name):
                raise TailwatchError(
                    f"its limit was not checked: level {limit.level} is the opposite book (short). "
                    f"For the book as held (long), set the limit's level to {tail_probability(limit.level)}"
                )
        if limit is None or limit.level > 0.5:
            checks.append(run.ledger.frame("limit_to_lift", **where))
            continue
        [checked] = run.ledger.records("limits_checked_until", portfolio=subject.name)
        terms = {"model": subject.settings.lead, **limit.model_dump()}
        checks.append(
            run.ledger.frame("limit_checks_due", unchecked_since=checked["commit_id"], **where, **terms)
        )
    run.ledger.commit(limit_checks=checks)
