"""Each day's use of a portfolio's limits, stored with the limits that were in force."""

from collections.abc import Iterable

from riskcore.arrays import tail_probability
from tasks.errors import TailwatchError
from tasks.market.subjects import Subject
from tasks.run.outcomes import Problems
from tasks.store.ledger import Rows
from tasks.store.runs import Run


def check_limits(run: Run, subjects: Iterable[Subject], problems: Problems) -> None:
    """Check the figures stored since each portfolio's last run.

    A new limit is checked against the newest figure.
    """
    checks: list[Rows] = []
    for subject in subjects:
        if subject.book is None:
            continue
        where, places = {"portfolio": subject.name, "newest": subject.dates[-1].item()}, []
        [checked] = run.ledger.records("last_outcome", series=subject.name)
        for place, limit in enumerate(run.config.portfolios[subject.name].all_limits):
            with problems.of(subject.name):
                if limit.level and limit.level > 0.5:
                    raise TailwatchError(
                        f"its limit was not checked: level {limit.level} is the opposite book (short). For "
                        f"the book as held (long), set the limit's level to {tail_probability(limit.level)}"
                    )
                terms = {"model": subject.settings.reported_model, "place": place, **limit.model_dump()}
                checks.append(
                    run.ledger.frame(
                        "limit_checks_due", unchecked_since=checked["commit_id"], **where, **terms
                    )
                )
                places.append(place)
        checks.append(run.ledger.frame("limits_to_lift", places=places, **where))
    run.ledger.commit(limit_checks=checks)
