"""The demo ends healthy, with its bad print caught and rejected. Its prices are simulated."""

import re
from datetime import date

import pytest

from tasks.config.operation import ScheduleSettings
from tasks.demo import last_close, start_of_demo, write_demo
from tasks.demo.bad_print import settle_bad_print
from tasks.validate.rounds import run_here
from tests.project import Project, tailwatch
from tests.shortcuts import quick_checks

SUNDAY = date(2026, 12, 20)


@pytest.mark.parametrize(
    ("today", "close"),
    [
        ("2026-12-17", "2026-12-16"),
        ("2026-12-20", "2026-12-18"),
        ("2026-12-21", "2026-12-18"),
        ("2026-12-09", "2026-12-07"),  # 8 December is a holiday in Colombia
        ("2026-11-27", "2026-11-25"),  # Thanksgiving
        ("2027-03-29", "2027-03-24"),  # Easter
    ],
)
def test_the_demo_is_dated_by_a_day_on_which_every_market_closed(today, close):
    assert last_close(date.fromisoformat(today)) == date.fromisoformat(close)


@pytest.fixture
def small_demo(tmp_path, monkeypatch):
    """The demo with two of its series and one model, as a user may edit it."""
    monkeypatch.setattr(ScheduleSettings, "today", lambda _: SUNDAY)
    toml = write_demo(tmp_path, SUNDAY).read_text(encoding="utf-8").partition("[series.IDXTES]")[0]
    few = 'first_run_days = 80\nmodels = ["hs"]\nlevels = [0.025]'
    with quick_checks():
        yield Project(tmp_path, re.sub(r"first_run_days = \d+", few, toml).replace("horizons =", "#"))


def test_the_demo_ends_done_and_does_so_again_later(small_demo, prefect_api, monkeypatch):
    first = tailwatch("demo", "--dir", small_demo.folder)
    assert first.status == 0 and " is done." in first.out and "BLOCKED" not in first.out, first.out
    [finding] = small_demo.frame("FROM quality_findings WHERE severity = 'blocking'").itertuples()
    assert (finding.series, finding.status, finding.decided_by) == ("COLCAP", "rejected", "tailwatch demo")
    sentence = f"The checks caught a bad COLCAP price on {finding.date:%Y-%m-%d}: {finding.value:.0f}"
    assert sentence in first.out
    report = (small_demo.folder / "reports" / "risk-2026-12-18-en.html").read_text(encoding="utf-8")
    assert "The demo rejected it, so no figure uses it." in report
    assert small_demo.value("SELECT max(abs(realized)) FROM forecast_versions") < 0.2

    monkeypatch.setattr(ScheduleSettings, "today", lambda _: date(2027, 1, 12))
    later = tailwatch("demo", "--dir", small_demo.folder, "--json")
    assert (later.status, {each["status"] for each in later.json["outcomes"]}) == (0, {"ok"})
    assert later.json["notes"][0].startswith(sentence)
    commands = small_demo.frame("SELECT command FROM runs WHERE status = 'done' ORDER BY run_id")["command"]
    assert list(commands) == ["demo", "quality", "daily", "daily"]
    assert small_demo.cli("audit", "verify").status == 0


def settle(project):
    return settle_bad_print(project.config, start_of_demo(project.folder), last_close(SUNDAY), run_here)


def test_a_users_own_decision_stands(small_demo):
    small_demo.run("2026-12-18")
    finding = small_demo.value("SELECT finding_id FROM quality_findings WHERE severity = 'blocking'")
    assert small_demo.cli("quality", "reject", finding, "--reason", "mine").status == 0
    before = small_demo.config.database.read_bytes()
    assert settle(small_demo) == [] and small_demo.config.database.read_bytes() == before


def test_the_demo_decides_nothing_about_a_users_own_file(small_demo):
    (small_demo.folder / "simulated_colcap.xlsx").rename(small_demo.folder / "mine.xlsx")
    small_demo.edit("simulated_colcap.xlsx", "mine.xlsx")
    assert settle(small_demo) == [] and not small_demo.config.database.exists()
