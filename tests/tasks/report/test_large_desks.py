"""The report, the terminal and the artifact with more series than are shown in full.

Expected figures come from the published views, or from the troubles that the fixture plants.
"""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from flows.artifact import artifact_page
from flows.cli.figures import show_run_messages
from tasks.publish.status import read_status
from tasks.report import page, stage, write_report
from tasks.run.headline import headline_levels
from tasks.run.outcomes import Outcome
from tests.project import LAST_DAY, Project, simulated_prices
from tests.tasks.report.reported import HOSTILE, answer_of, charts_of, source_of, text_of

NAMES = [f"S{number:02}" for number in range(33)]
STALE, CRASHED, BLOCKED = NAMES[:22], NAMES[26:29], NAMES[32]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """33 series and two portfolios on a bad day. `wide` holds every series; `fresh` breaches its limit."""
    series = "".join(
        f'[series.{name}]\nfile = "{name}.csv"\ncalendar = "weekdays"\nsimulated = true\n' for name in NAMES
    )
    positions = ", ".join(f"{name} = {100 + 10 * place}" for place, name in enumerate(NAMES))
    toml = f"""
[forecast]
levels = [0.025, 0.975]
models = ["hs"]
window = 250
first_run_days = 6
{series}
[portfolios.wide]
positions = {{ {positions} }}
models = ["hs"]
[portfolios.fresh]
positions = {{ S26 = 100, S30 = 100 }}
models = ["hs"]
limit = {{ measure = "var", level = 0.025, amount = 1 }}
"""
    project = Project(tmp_path_factory.mktemp("large"), toml)
    for seed, name in enumerate(NAMES):
        project.write_prices(name, simulated_prices(seed, 300)[: "2021-06-22" if name in STALE else LAST_DAY])
    for name in CRASHED:
        project.scale_prices(name, LAST_DAY, 0.93)
    project.scale_prices(BLOCKED, LAST_DAY, 1000.0)
    project.summary = project.run()
    return project


@pytest.fixture(scope="module")
def source(desk):
    return source_of(desk)


def sections_of(source):
    return re.findall(r'<section class="subject" id="[^"]*" data-series="([^"]*)"', source)


def concerns_of(source):
    """The names listed under each kind of concern. Each list must be as long as its count says."""
    found = {}
    for kind, row in re.findall(r'<tr data-concern="(\w+)">(.*?)</tr>', source, re.DOTALL):
        found[kind] = re.findall(r"<a href[^>]*>(.*?)</a>", row)
        assert f'data-figure="count">{len(found[kind])}<' in row
    return found


def rows_of(source):
    """The text of each series' and portfolio's rows of figures."""
    rows = re.findall(r'<tbody data-series="([^"]*)">(.*?)</tbody>', source, re.DOTALL)
    assert len(rows) == len(dict(rows))
    return {name: text_of(row) for name, row in rows}


def test_everything_that_needs_attention_is_listed(desk, source):
    concerns = concerns_of(source)
    hits = desk.frame("SELECT series FROM forecast_versions WHERE hit AND target_date = ?", LAST_DAY)
    assert sorted(concerns["exception"]) == sorted(hits["series"])
    assert {*CRASHED, "fresh"} <= set(concerns["exception"])
    assert concerns["stale"] == STALE
    assert concerns["blocked"] == ["wide", BLOCKED]
    assert concerns["breached"] == ["fresh"]
    for zone in ("red", "amber"):
        stored = desk.frame("FROM latest_risk WHERE zone = ? AND (type = 'series' OR level < 0.5)", zone)
        assert sorted(concerns.get(zone, [])) == sorted(stored["series"])
    assert "amber" in concerns
    assert f"Yes, {len(hits)} of them fresh (long)" in answer_of(source, "exceptions")
    assert "No: 24 of 35 need attention" in answer_of(source, "fresh")


def test_the_portfolios_lead_and_every_series_keeps_its_row(desk, source):
    rows = rows_of(source)
    assert list(rows)[:3] == ["wide", "fresh", BLOCKED]
    for name, var in desk.frame("SELECT series, var FROM latest_risk WHERE type = 'series'").to_numpy():
        assert f"{var:+.2%}".replace("-", "−") in rows[name]
    sections = sections_of(source)
    assert sections[:2] == ["wide", "fresh"] and len(sections) == 8
    # The 22 stale series take turns with the other troubles.
    assert {BLOCKED, STALE[0]} <= set(sections) and set(CRASHED) & set(sections)
    assert "All 35 series and portfolios have a row of figures, and 8 of them also have a section" in source
    assert set(re.findall(r'href="#([^"]+)"', source)) <= set(re.findall(r' id="([^"]*)"', source))


def test_abridging_changes_no_figure(book):
    """The budget is one byte too small for the full report of a small desk."""
    full = source_of(book)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stage, "MOST_BYTES", len(full.encode()) - 1)
        abridged = source_of(book)
    assert "This report is abridged" in abridged and "abridged" not in text_of(full)
    assert rows_of(abridged) == rows_of(full)
    assert charts_of(abridged, "pnl") == charts_of(full, "pnl")
    assert answer_of(abridged, "limits") == answer_of(full, "limits")
    assert HOSTILE not in abridged


def test_sections_are_dropped_until_the_page_fits(desk, source, monkeypatch):
    budget = len(source.encode()) - 30_000
    monkeypatch.setattr(page, "MOST_BYTES", budget)
    smaller = source_of(desk)
    kept = sections_of(smaller)
    assert len(smaller.encode()) <= budget
    assert 2 <= len(kept) < 8 and kept == sections_of(source)[: len(kept)]
    assert f"and {len(kept)} of them also have a section" in smaller
    assert (rows_of(smaller), concerns_of(smaller)) == (rows_of(source), concerns_of(source))


def test_a_large_book_lists_its_largest_legs_and_sums_the_others(desk, source):
    legs = desk.frame(
        """FROM portfolio_legs WHERE portfolio = 'wide' AND level = 0.025
        QUALIFY origin_date = max(origin_date) OVER () ORDER BY abs(es_contribution) DESC"""
    )
    assert re.findall(r'data-leg="([^"]*)"', source)[:30] == list(legs["leg"][:30])
    others = legs[30:][["exposure", "es_contribution"]].sum()
    assert "3 other legs {:,.0f} {:,.0f} ".format(*others) in text_of(source)


def test_a_report_on_named_series_is_whole_and_replaces_no_other(desk, source):
    path = Path(desk.cli("report", "--series", "wide").out.strip())
    assert path.name == "risk-2021-06-30-en-wide.html"
    named = path.read_text(encoding="utf-8")
    assert sections_of(named) == ["wide"] and named.count("data-leg=") == 33
    assert rows_of(named) == {"wide": rows_of(source)["wide"]}
    assert "This report covers only wide." in named
    unknown = desk.cli("report", "--series", "wyde")
    assert unknown.status == 2 and "did you mean 'wide'?" in unknown.err


def test_a_name_cannot_choose_the_reports_folder(book, tmp_path):
    paths = {write_report(book.config, path=tmp_path, series=names) for names in ([HOSTILE], [HOSTILE, "B"])}
    assert len(paths) == 2
    assert all(path.parent == tmp_path and re.fullmatch(r"[\w-]+\.html", path.name) for path in paths)


def test_the_abridged_report_in_spanish_has_no_english(desk):
    text = text_of(source_of(desk, lang="es")).partition("Auditoría Las corridas")[0]
    assert "Requiere atención" in text and "Otros 3 activos" in text
    assert not re.search(r"\b(the|is|of|and|more|long|None)\b", text)


def test_the_status_fits_a_screen_and_counts_everything(desk):
    short, whole = desk.cli("status").out, desk.cli("status", "--all").out
    assert len(short.splitlines()) < 45 and "its leg S21" not in short
    assert "STALE (22): S00, S01, S02, S03, S04 and 17 more" in short
    assert f"BLOCKED (2): wide, {BLOCKED}" in short and "LIMIT BREACHED (1): fresh" in short
    assert "The table shows 7 of the 35" in short and "tailwatch status --all" in short
    for name in NAMES:
        assert f"\n{name} (simulated{', LATE' * (name in (*STALE, BLOCKED))})" in whole
    for name in STALE:
        assert f"\n{name}: STALE" in whole and f"its leg {name} is stale" in whole
    assert len(desk.cli("status", "--json").json["latest_risk"]) == 2 * 35


def test_many_messages_of_a_run_are_counted(desk, capsys):
    outcomes = [Outcome(name, "failed", "it has too few returns") for name in NAMES]
    show_run_messages(read_status(desk.config), outcomes)
    printed = capsys.readouterr().out
    assert "failed with a message (33)" in printed and len(printed.splitlines()) == 3


def test_the_artifact_does_not_grow_with_the_desk(desk):
    def page_of(copies):
        def many(rows):
            return [row | {"series": f"{row['series']}-{copy}"} for copy in range(copies) for row in rows]

        status = read_status(desk.config)
        status = replace(status, series=many(status.series), latest_risk=many(status.latest_risk))
        return artifact_page(status, desk.summary.outcomes * copies, [])

    large, larger = page_of(30), page_of(60)
    assert "STALE (660)" in large and "The table shows 40 of 1050" in large
    assert len(larger) < 1.05 * len(large) < 60_000


@pytest.mark.parametrize(
    ("levels", "is_portfolio", "shown"),
    [
        ([0.995, 0.025, 0.975, 0.001], False, [0.001, 0.995]),
        ([0.99, 0.01, 0.05], True, [0.01]),
        ([0.95, 0.99], True, [0.99]),
        ([], False, []),
    ],
)
def test_the_level_nearest_one_percent_leads(levels, is_portfolio, shown):
    assert headline_levels(levels, is_portfolio) == shown
