"""What the report says on a past day, and when something is missing or wrong."""

import re
import shutil
from datetime import UTC, date, datetime
from unittest import mock

import pytest

from riskcore.errors import NotConverged
from riskcore.models.registry import load
from tasks.errors import UsageError
from tests.project import LAST_DAY, TWO_SERIES, Project, simulated_prices
from tests.tasks.report.reported import BOOK, HOSTILE, answer_of, charts_of, section_of, source_of, text_of

PAST = "2021-02-10"


def day_number(day):
    return (date.fromisoformat(day) - date(1970, 1, 1)).days


def before_the_audit(source):
    return source[source.index('<section class="answers">') : source.index('<section id="findings">')]


def test_the_last_day_answers_the_six_questions(book):
    source = source_of(book)
    newest = "model = 'official' AND origin_date = '2021-06-30'"
    var = book.value(f"SELECT var_amount FROM portfolio_risk WHERE {newest} AND level = 0.01")
    assert f"COP {var:,.0f} on book" in answer_of(source, "loss")
    assert f"{HOSTILE} (long): VaR up" in answer_of(source, "change")
    assert f"Yes, 2 of them {HOSTILE} (long): −" in answer_of(source, "exceptions")
    zones = book.frame(
        """SELECT zone, count(*) FROM latest_risk
        WHERE is_lead AND (level = 0.01 OR level = 0.99 AND type = 'series') GROUP BY zone"""
    )
    assert all(f"{count} {zone}" in answer_of(source, "health") for zone, count in zones.to_numpy())
    assert "Yes Every last price is from 30 Jun 2021." in answer_of(source, "fresh")
    assert "No: one is breached" in answer_of(source, "limits")
    assert "Simulated data. No figure in this report comes from a real market." in text_of(source)


def test_a_past_day_is_the_same_whatever_came_after_it(book, tmp_path):
    """Against a history that has other prices after the day: a crash, a hole and a bad print."""
    other = Project(tmp_path, BOOK, days=600)
    other.scale_prices("A", slice("2021-02-11", None), 0.8)
    other.scale_prices("B", "2021-03-10", 100.0)
    other.write_prices("B", other.prices["B"].drop(other.prices["B"]["2021-02-11":"2021-02-19"].index))
    other.backfill("2020-04-01", "2021-03-31")
    assert other.value("SELECT count(*) FROM quality_findings WHERE severity <> 'info'") > 0
    ours, theirs = source_of(book, PAST), source_of(other, PAST)
    assert before_the_audit(ours) == before_the_audit(theirs)
    assert "No warning or blocking finding." in text_of(theirs)

    *_, last = charts_of(ours, "returns")[0]
    assert (last["day"], last["outcome"], last["exception"]) == (day_number("2021-02-11"), None, None)
    assert "Zones are those of the backtest of 29 Jan 2021." in text_of(ours)
    assert "Models tested on 29 Jan 2021" in text_of(ours)


def test_exceptions_after_a_zones_date_are_counted_apart(book):
    day = book.value(
        """SELECT strftime(min(target_date), '%Y-%m-%d') FROM forecasts WHERE hit AND model = 'official'
        AND level = 0.01 AND series = 'B' AND target_date > '2020-05-01' AND day(target_date) < 26"""
    )
    row = re.search(r'<tbody data-series="B">.*?</tr>', source_of(book, day), re.DOTALL)[0]
    assert "1 exception since" in text_of(row)


@pytest.mark.parametrize(
    ("day", "cause"),
    [("2021-07-01", "ends on 2021-06-30"), ("2019-12-31", "first forecast is from 2020-03-31")],
)
def test_a_day_outside_the_history_is_refused(book, day, cause):
    with pytest.raises(UsageError, match=cause):
        source_of(book, day)


def test_a_restated_forecast_shows_both_versions_and_is_judged_as_first_reported(tmp_path):
    project = Project(tmp_path, TWO_SERIES.replace('"hs", "garch-normal"', '"garch-normal"'))
    project.scale_prices("A", LAST_DAY, 0.95)
    with mock.patch("tasks.forecast.rows._still_open", lambda subject, days: days == days):
        project.backfill("2021-06-01")
        project.run()
    # The corrected price makes 29 June so wild that its restated VaR would cover the last day's fall.
    project.scale_prices("A", slice("2021-06-29", None), 0.8)
    project.backfill("2021-06-01", restate=True)
    project.run()
    versions = project.frame("FROM forecast_versions WHERE series = 'A' AND level = 0.025 ORDER BY version")
    first, current = versions[versions["origin_date"] == LAST_DAY]["var"]
    assert list(versions[versions["target_date"] == LAST_DAY]["hit"]) == [True, False]

    source = source_of(project)
    assert f"The 97.5% VaR (long) was first −{-first:.2%}" in section_of(source, 1)
    assert f"Long, 97.5% −{-current:.2%}" in section_of(source, 1)
    assert "Restated" not in section_of(source, 2)
    assert "A (long): −" in answer_of(source, "exceptions")
    marked = sum(row["exception"] == 1 for row in charts_of(source, "returns")[0] if row["side"] < 0)
    assert marked == project.value("SELECT exceptions FROM latest_risk WHERE series = 'A' AND level = 0.025")


def test_without_official_or_a_backtest_and_with_one_tail(tmp_path):
    project = Project(tmp_path, TWO_SERIES.replace("0.025, 0.975", "0.975"))
    project.run()
    source = source_of(project)
    assert "Reported model: hs" in section_of(source, 1)
    assert "No combination is configured, so the figures are those of hs alone." in section_of(source, 1)
    assert "No backtest is stored up to this day." in section_of(source, 1)
    assert "No forecast has a result to chart yet." in section_of(source, 1)
    assert "Short, 97.5%" in section_of(source, 1)
    assert "Long" not in text_of(source)
    assert "No two forecasts to compare" in answer_of(source, "change")
    assert "There is no result to compare" in answer_of(source, "exceptions")
    assert "Too little history to say" in answer_of(source, "health")
    assert "No limit is set" in answer_of(source, "limits")


def test_before_any_price_of_the_day_is_in_the_forecast_for_it_stands(tmp_path):
    project = Project(tmp_path, TWO_SERIES.replace(', "garch-normal"', ""))
    with mock.patch("tasks.run.outcomes.datetime", wraps=datetime) as clock:
        clock.now.return_value = datetime(2021, 7, 1, 12, tzinfo=UTC)
        project.run("2021-07-01")
    source = source_of(project)
    assert "For Thursday 1 July 2021, before that day's prices" in text_of(source)
    assert "Last close: Wednesday 30 June 2021" in text_of(source)
    assert f"{project.value('SELECT max(abs(var)) FROM latest_risk'):.2%} on " in answer_of(source, "loss")
    assert "Up to the previous close Every last price is from 30 Jun 2021." in answer_of(source, "fresh")
    project.run("2021-07-02")
    source = source_of(project)
    assert "Every forecast is for a day that has passed" in answer_of(source, "loss")
    assert "for 1 Jul 2021" in answer_of(source, "loss")
    assert "No: 2 of 2 need attention" in answer_of(source, "fresh")


@pytest.mark.parametrize("day", ["2021-07-03", "2021-07-05"], ids=["Saturday", "holiday"])
def test_a_day_on_which_no_market_closed_names_the_last_close(tmp_path, day):
    toml = TWO_SERIES.replace(', "garch-normal"', "").replace(
        '"weekdays"', '"weekdays"\nclosed = [2021-07-05]'
    )
    project = Project(tmp_path, toml, last="2021-07-02")
    project.run(day)
    assert f"At the close of Friday 2 July 2021 · Report of {day[-1]} Jul 2021" in text_of(source_of(project))
    assert "Con corte al viernes 2 de julio de 2021" in text_of(source_of(project, lang="es"))
    assert "These figures are from the close of 2021-07-02," in project.cli("status").out


def test_a_pinned_official_has_no_weights(tmp_path):
    project = Project(tmp_path, TWO_SERIES.replace("window =", 'official = "hs"\nwindow ='))
    project.run()
    source = source_of(project)
    assert "official is pinned to hs" in section_of(source, 1)
    assert charts_of(source, "weights") == []


def test_stale_failed_and_blocked_series_are_marked(tmp_path):
    more = "".join(f'[series.{name}]\nfile = "{name}.csv"\ncalendar = "weekdays"\n' for name in "CDE")
    book = (
        '[portfolios.P]\npositions = { A = 1, C = 1 }\nlimit = { measure = "var", level = 0.025, amount = 9 }'
    )
    project = Project(tmp_path, TWO_SERIES.replace(', "garch-normal"', "") + more + book)
    project.write_prices("A", project.prices["A"][:"2021-06-15"])
    project.scale_prices("B", LAST_DAY, 1000.0)
    project.write_prices("C", simulated_prices(3, days=20))
    project.write_prices("E", simulated_prices(4)[:-1])
    project.backfill("2021-06-01")
    source = source_of(project)
    assert "Stale. The last usable price is from 15 Jun 2021." in section_of(source, 1)
    assert "Blocked." in section_of(source, 2)
    assert "Failed." in section_of(source, 3)
    assert "no forecast up to this day" in section_of(source, 4)
    assert "Late. The price of 30 Jun 2021 has not arrived" in section_of(source, 5)
    assert "No: 6 of 6 need attention" in answer_of(source, "fresh")
    assert "There is no result to compare" in answer_of(source, "exceptions")
    assert "Every forecast is for a day that has passed" in answer_of(source, "loss")
    assert "Not all could be checked today" in answer_of(source, "limits")
    assert "Simulated data: A, B, P." in text_of(source)
    assert "Apparent change of unit" in text_of(source)

    # These days had no run of their own. The default allows a price to be two trading days old.
    assert "Late. The price of 16 Jun 2021" in section_of(source_of(project, "2021-06-17"), 1)
    assert "Stale." in section_of(source_of(project, "2021-06-18"), 1)
    assert "Blocked" not in text_of(source_of(project, "2021-06-29"))

    spanish = text_of(source_of(project, lang="es"))
    assert "Aparente cambio de unidad" in spanish
    assert not re.search(r"\b(the|is|of|and|price|None|nan)\b", spanish, re.IGNORECASE)


def test_carried_fits_and_days_without_a_forecast_are_marked(tmp_path):
    project = Project(tmp_path, TWO_SERIES.replace('"hs", "garch-normal"', '"garch-normal"'))
    failing = mock.patch.object(
        type(load("garch-normal")), "estimate", side_effect=NotConverged("it wandered")
    )
    project.backfill("2021-05-03", "2021-05-31", series=["A"])
    with failing:
        project.backfill("2021-06-01")
        project.run()
    source = source_of(project)
    carried, unfitted = section_of(source, 1), section_of(source, 2)
    assert "Fit carried over. The latest fit of garch-normal failed, so an earlier fit was used." in carried
    assert re.search(r"garch-normal: \d fits, \d failed", carried)
    assert "There is no forecast from garch-normal, because no fit was usable." in unfitted
    assert "Long, 97.5% — — — Red 22/22" in unfitted  # June 2021 has 22 weekdays
    assert "B (long): no VaR for 30 Jun 2021, which counts as an exception" in answer_of(source, "exceptions")
    assert "No forecast for the day ahead: B." in answer_of(source, "loss")


def test_a_lifted_limit_is_not_one_that_went_unchecked(book, tmp_path):
    project = Project(shutil.copytree(book.folder, tmp_path / "copy"), BOOK.partition("limit =")[0], days=600)
    project.write_prices("A", book.prices["A"])
    project.run()
    assert "No limit is set" in answer_of(source_of(project), "limits")
    assert "No: one is breached" in answer_of(source_of(project, "2021-06-29"), "limits")


def test_only_the_published_history_is_read(book, tmp_path):
    copy = Project(tmp_path, BOOK)
    copy.history.parent.mkdir()
    shutil.copy(book.history, copy.history)
    assert source_of(copy) == source_of(book)
