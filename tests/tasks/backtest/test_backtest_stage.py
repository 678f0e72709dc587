"""Which version of a forecast the backtests judge, and that stored backtests follow their inputs."""

from datetime import UTC, datetime
from unittest import mock

import pytest
from pandas.testing import assert_frame_equal

from tasks.forecast import rows
from tests.project import TWO_SERIES, Project

ONE_MODEL = TWO_SERIES.replace('["hs", "garch-normal"]', '["hs"]')
BACKTESTS = "SELECT * EXCLUDE (run_id) FROM backtests WHERE end_date = ? ORDER BY ALL"


def at(day, hour, minute=0):
    """The clock in Bogotá, where the day opens at 9:00 and closes at 16:00."""
    clock = mock.Mock()
    clock.now.return_value = datetime.fromisoformat(f"{day}T{hour:02}:{minute:02}-05:00").astimezone(UTC)
    return mock.patch.object(rows, "datetime", clock)


@pytest.mark.parametrize(
    ("corrected", "judged_version"),
    [(("2021-06-29", 20), 2), (("2021-06-30", 8, 59), 2), (("2021-06-30", 9), 1), (("2021-06-30", 17), 1)],
)
def test_the_version_that_stood_when_the_market_opened_is_judged(tmp_path, corrected, judged_version):
    project = Project(tmp_path, ONE_MODEL + '[portfolios.book]\npositions_file = "positions.csv"\n')
    project.scale_prices("A", "2021-06-30", 0.9)
    for clock, units in ((("2021-06-29", 19, 30), -10), (corrected, 10)):
        (tmp_path / "positions.csv").write_text(f"date,A\n2021-06-29,{units}\n")
        with at(*clock):
            project.run("2021-06-29")
    project.run()
    exceptions = project.value("SELECT exceptions FROM latest_risk WHERE series = 'book' AND level = 0.025")
    assert exceptions == (judged_version == 2)
    first = "SELECT hit FROM first_reported WHERE series = 'book' AND level = 0.025 ORDER BY target_date"
    assert not project.value(first)


def test_backfilling_earlier_history_recomputes_the_stored_backtests(tmp_path):
    later, whole = (Project(tmp_path / name, ONE_MODEL) for name in ("later", "whole"))
    later.backfill("2021-05-03", "2021-06-15")
    later.run()
    later.backfill("2021-02-01", "2021-04-30")
    for end in ("2021-06-15", "2021-06-30"):
        whole.backfill("2021-02-01", end)
    for end in ("2021-05-31", "2021-06-15", "2021-06-30"):
        assert len(whole.frame(BACKTESTS, end))
        assert_frame_equal(later.frame(BACKTESTS, end), whole.frame(BACKTESTS, end), check_exact=True)
    sets = later.row_counts()["backtest_sets"]
    later.run()
    assert later.row_counts()["backtest_sets"] == sets


def test_a_corrected_price_reaches_the_backtests_of_earlier_months(tmp_path):
    project = Project(tmp_path, ONE_MODEL)
    project.backfill("2021-03-01")
    count = (
        "SELECT statistic FROM backtests WHERE series = 'A' AND level = 0.025 AND test = 'traffic_light' "
        "AND end_date = '2021-03-31'"
    )
    before = project.value(count)
    calm = project.forecasts("series = 'A' AND level = 0.025 AND NOT hit")["target_date"][0]
    project.scale_prices("A", slice(calm, None), 0.85)
    project.run()
    assert project.value(count) == before + 1


def test_the_opening_that_counts_is_that_of_the_day_that_really_came_next(tmp_path):
    project = Project(tmp_path, ONE_MODEL + '[portfolios.book]\npositions_file = "positions.csv"\n')
    project.scale_prices("A", "2021-06-30", 0.9)
    project.write_prices("A", project.prices["A"].drop(project.prices["A"].index[-2]))
    for day, units in (("2021-06-28", -10), ("2021-06-29", 10)):
        (tmp_path / "positions.csv").write_text(f"date,A\n2021-06-28,{units}\n")
        with at(day, 19):
            project.run(day)
    project.run()
    assert project.value("SELECT exceptions FROM latest_risk WHERE series = 'book' AND level = 0.025") == 1
