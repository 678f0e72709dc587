"""The demo's bad COLCAP price: the checks find it, and the demo rejects it as an analyst would.

Both steps are runs of their own in the ledger, before the daily run. That run then finds the price settled.
"""

from datetime import date

from tasks.config import Config
from tasks.demo.layouts import COLCAP_FILE
from tasks.demo.simulation import bad_print_date
from tasks.ingest.stage import plan_loads, store_quotes
from tasks.run.outcomes import Problems
from tasks.store.ledger import Ledger, open_ledger
from tasks.store.published import Record
from tasks.store.runs import recorded_run
from tasks.validate.decisions import decide
from tasks.validate.records import UNIT_CHANGE, SuiteRunner
from tasks.validate.stage import validate_series

SERIES, DECIDED_BY = "COLCAP", "tailwatch demo"
REASON = (
    "The checks caught this bad price, which the demo plants on purpose: it lacks its decimal point. "
    "The demo rejected it, so no figure uses it."
)


def settle_bad_print(config: Config, start: date, as_of: date, runner: SuiteRunner) -> list[str]:
    """Check COLCAP's prices and reject the planted one. Returns what to tell the user.

    `start` is the day on which the simulated paths begin. A decision that was taken before, by the demo or
    by the user, stays as it is. So does every other finding. The caller holds the database's lock.
    """
    # The user may have edited the configuration, and put real prices in the place of the simulated ones.
    if SERIES not in config.series or config.series[SERIES].file != COLCAP_FILE:
        return []
    day = bad_print_date(start)
    with open_ledger(config.database) as ledger:
        finding = _finding_on(day, ledger)
    if not (finding := finding or _check_prices(config, day, as_of, runner)):
        return []
    if finding["status"] == "open":
        rejection = {"accepted": False, "meaning": None, "ratio": None}
        decide(config, [finding | rejection], reason=REASON, by=DECIDED_BY)
    elif finding["decided_by"] != DECIDED_BY:
        return []
    return [
        f"The checks caught a bad {SERIES} price on {day}: {finding['value']:.0f}, which lacks its decimal "
        "point. The demo rejected it, as you would with `tailwatch quality reject`, so no figure uses it. "
        "`tailwatch quality list --all` shows the decision."
    ]


def _check_prices(config: Config, day: date, as_of: date, runner: SuiteRunner) -> Record | None:
    """The daily run repeats these two stages, so it reports any problem that they meet."""
    problems = Problems()
    with recorded_run(config, "demo", {"names": [SERIES]}, as_of) as run:
        validate_series(run, store_quotes(run, plan_loads(run, [SERIES]), problems), problems, runner)
        return _finding_on(day, run.ledger)


def _finding_on(day: date, ledger: Ledger) -> Record | None:
    found = ledger.records("finding_on_day", series=SERIES, day=day, check=UNIT_CHANGE)
    return found[0] if found else None
