"""Prices on their way into the store: revisions, bad files, held prices and decisions."""

from datetime import timedelta

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.market_files import needs
from tests.project import Project, outcome_of, simulated_prices

LAST_STAGE = "store P&L"


def findings(project, where="true"):
    return project.frame(f"SELECT * FROM quality_findings WHERE {where} ORDER BY date")


def last_origin(project, series="A"):
    return f"{project.value('SELECT max(origin_date) FROM latest_risk WHERE series = ?', series):%Y-%m-%d}"


@pytest.mark.parametrize("content", [None, b"", b"PK\x03\x04 cut short", b"<html>Access denied</html>"])
def test_a_bad_file_fails_its_own_series_and_loses_nothing(project, content):
    project.run("2021-06-28")
    before = project.forecasts("series = 'A'")
    file = project.folder / "A.csv"
    file.unlink() if content is None else file.write_bytes(content)
    summary = project.run()
    assert (summary.status, outcome_of(summary, "B").status) == ("partial", "ok")
    assert outcome_of(summary, "A").status == "failed" and "A.csv" in outcome_of(summary, "A").message
    assert_frame_equal(project.forecasts("series = 'A'"), before)
    assert last_origin(project, "B") == "2021-06-30"

    project.write_prices("A", project.prices["A"])
    assert project.run().status == "done"
    assert len(project.forecasts("series = 'A'")) == len(project.forecasts("series = 'B'"))


def test_a_file_that_keeps_only_recent_days_adds_to_the_stored_history(project):
    project.run("2021-06-25")
    project.write_prices("A", project.prices["A"][-5:])
    assert project.run().status == "done"
    assert project.value("SELECT count(*) FROM prices WHERE series = 'A'") == 420


def test_a_later_file_of_a_glob_revises_an_earlier_one_once(project):
    project.edit('"A.csv"', '"A*.csv"')
    project.write_prices("A_later", project.prices["A"]["2021-06-10":"2021-06-11"] * 1.002)
    project.run()
    assert list(findings(project, "\"check\" = 'revision'")["date"]) == list(
        pd.bdate_range("2021-06-10", "2021-06-11")
    )
    assert (
        project.value("SELECT source FROM price_versions WHERE series = 'A' AND quote_date = '2021-06-10'")
        == "A_later.csv"
    )
    quotes = project.row_counts()["quotes"]
    project.run()
    assert project.row_counts()["quotes"] == quotes


def test_saving_a_file_with_fifteen_digits_is_no_revision(project):
    project.write_prices("A", project.prices["A"] / 3)
    project.run()
    project.write_prices("A", project.prices["A"].map(lambda price: float(f"{price:.15g}")))
    project.run()
    assert project.value("SELECT max(version) FROM price_versions") == 1


def test_another_basis_starts_a_history_of_its_own(project):
    project.run()
    project.write_prices("A", simulated_prices(7, days=300))
    project.edit('file = "A.csv"', 'file = "A.csv"\nedition = "own file"')
    project.run()
    assert project.value("SELECT count(*) FROM prices WHERE series = 'A'") == 300
    assert project.value("SELECT count(*) FROM price_versions WHERE series = 'A'") == 720
    assert findings(project, "\"check\" = 'revision'").empty


def test_a_price_a_thousand_times_too_large_is_held_until_corrected(project):
    project.run("2021-06-29")
    right = project.prices["A"]
    project.scale_prices("A", "2021-06-30", 1000)
    for _ in range(2):
        summary = project.run()
        assert (summary.status, outcome_of(summary, "A").status) == ("partial", "blocked")
    assert last_origin(project) == "2021-06-29"
    [held] = project.cli("quality", "list", "--json", "--series", "A").json[:1]
    assert (held["date"], held["severity"], held["value"]) == (
        "2021-06-30",
        "blocking",
        project.prices["A"].iloc[-1],
    )
    assert held["finding_id"] in project.cli("quality", "list").out

    project.write_prices("A", right)
    assert project.run().status == "done"
    assert last_origin(project) == "2021-06-30"
    assert list(findings(project, "severity = 'blocking'")["status"]) == ["cleared"]


def test_accepting_releases_a_price_and_rejecting_takes_it_back(project):
    with (project.folder / "A.csv").open("a") as file:
        file.write(f"2021-06-30,{project.prices['A'].iloc[-1] + 0.5}\n")
    assert outcome_of(project.run(), "A").status == "blocked"
    finding_id = findings(project, "severity = 'blocking'")["finding_id"][0]

    reason = "confirmed; it's \"right\"'); DROP TABLE x; --"
    assert project.cli("quality", "accept", finding_id, "--reason", reason, "--by", "desk").status == 0
    settled = findings(project, "severity = 'blocking'").iloc[0]
    assert (settled["status"], settled["decided_by"], settled["reason"]) == ("accepted", "desk", reason)
    assert project.run().status == "done"
    assert last_origin(project) == "2021-06-30"

    assert (
        project.cli("quality", "reject", "--series", "A", "--date", "2021-06-30", "--reason", "wrong").status
        == 0
    )
    project.run()
    assert last_origin(project) == "2021-06-29"
    assert project.forecasts("series = 'A' AND origin_date = '2021-06-30'").empty
    assert (
        project.value("SELECT count(*) FROM first_reported WHERE series = 'A' AND origin_date = '2021-06-30'")
        == 4
    )
    assert project.cli("audit", "replay", "--from", "2021-06-01", "--to", "2021-07-01").status == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["qnothing", "--reason", "x"], "no current finding has the id"),
        (["--reason", "x"], "either by id"),
        (
            ["--series", "A", "--date", "2021-06-01", "--reason", "x"],
            "A has no current finding on 2021-06-01",
        ),
    ],
)
def test_a_decision_must_name_a_finding(project, arguments, said):
    project.run()
    finished = project.cli("quality", "accept", *arguments)
    assert finished.status == 2 and said in finished.err


def test_a_late_series_is_stale_with_its_age_and_catches_up(project):
    project.edit('file = "A.csv"', 'file = "A.csv"\nquality = { stale_after_days = 3 }')
    whole = project.prices["A"]
    project.write_prices("A", whole[:"2021-06-22"])
    project.run("2021-06-24")
    assert "A: LATE; its last price is from 2021-06-22, 2 days old" in project.cli("status").out
    summary = project.run()
    assert (summary.status, outcome_of(summary, "A").status) == ("done", "stale")
    [state, _] = project.cli("status", "--json").json["series"]
    assert (state["status"], state["age_days"]) == ("stale", 8)
    project.write_prices("A", whole)
    assert outcome_of(project.run(), "A").status == "ok"
    assert len(project.forecasts("series = 'A' AND model = 'hs' AND level = 0.025")) == 7


def test_a_price_dated_after_today_is_reported_and_not_stored(project):
    future = pd.Timestamp(project.config.schedule.today() + timedelta(days=400))
    project.write_prices("A", pd.concat([project.prices["A"], pd.Series({future: 100.0})]))
    project.run()
    assert list(findings(project, "\"check\" = 'future_date'")["date"]) == [future]
    assert project.value("SELECT max(quote_date) FROM price_versions") == pd.Timestamp("2021-06-30")


def test_data_docs_are_built_from_the_stored_prices(project):
    project.run()
    assert project.cli("quality", "docs").status == 0
    assert "Data Docs" in (project.folder / "reports" / "data-docs" / "index.html").read_text(
        encoding="utf-8"
    )


@needs("colcap_banrep.xlsx", "colcap_banrep_old.csv")
def test_the_two_colcap_files_differ_by_104_revisions(tmp_path, real_data):
    """The count is that of the data's own description."""
    toml = "[forecast]\nmodels = ['hs']\n[series.COLCAP]\nfile = '{}'\ncalendar = 'bvc'"
    project = Project(tmp_path, toml.format(real_data / "colcap_banrep.xlsx"))
    project.run("2023-08-08")
    assert project.value("SELECT span FROM returns WHERE date = '2019-12-09'") == 16
    project.configure(toml.format(real_data / "colcap_banrep_old.csv"))
    assert project.run("2023-08-08").status == "done"
    assert len(findings(project, "\"check\" = 'revision'")) == 104
    assert project.value("SELECT excluded IS NULL FROM returns WHERE date = '2019-12-09'")
