"""The commands as a user runs them, through real Prefect flows."""

import json
import os
import socket
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest
from rich.console import Console

from flows.cli import output
from riskcore import DEFAULT_MODELS, MODELS
from tests.flows.asking import ask
from tests.market_files import needs
from tests.project import TWO_SERIES, Project, tailwatch
from tests.tasks.ingest.sources.publishers import Publishers

HOSTILE = "<script>&\"'[red] | *x*"


@pytest.fixture(scope="module")
def finished_project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"))
    project.backfill("2021-06-01")
    return project


def test_run_backfill_and_refit_are_flows_that_leave_an_artifact(tmp_path, prefect_api):
    project = Project(tmp_path, TWO_SERIES.replace("series.B", f"series.{json.dumps(HOSTILE)}"))
    backfilled = project.cli(
        "backfill",
        "--from",
        "2021-06-01",
        "--to",
        "2021-06-29",
        "--series",
        "A",
        "--models",
        "hs,garch-normal",
    )
    assert backfilled.status == 0, backfilled.err
    assert set(project.forecasts()["series"]) == {"A"}

    ran = project.cli("run", "--as-of", "2021-06-30")
    assert ran.status == 0, ran.err
    var = project.value("SELECT var FROM latest_risk WHERE is_lead AND series = ? AND level = 0.025", HOSTILE)
    [line] = (line for line in ran.out.splitlines() if line.startswith(f"{HOSTILE} (simulated)"))
    assert "2021-07-01" in line and f"{var:.2%}" in line
    assert project.value("SELECT chain_head FROM runs WHERE run_id = 2") in ran.out
    assert Path(ran.out.splitlines()[-1].removeprefix("Report: ")).is_file()

    refitted = project.cli("refit", "--as-of", "2021-06-30", "--json")
    assert (refitted.status, refitted.json["run_id"], len(refitted.json["latest_risk"])) == (0, 3, 4)

    for command, flow_run in project.frame("SELECT command, flow_run_id FROM runs").to_numpy():
        [flow] = ask(
            prefect_api,
            "flows/filter",
            flow_runs={"id": {"any_": [flow_run]}, "state": {"type": {"any_": ["COMPLETED"]}}},
        )
        assert flow["name"] == command
    [artifact] = ask(prefect_api, "artifacts/filter", artifacts={"flow_run_id": {"any_": [flow_run]}})
    assert "2021-07-01" in artifact["data"] and "&#60;script&#62;" in artifact["data"]


@pytest.mark.slow
def test_init_then_run_gives_tomorrows_figures_and_a_dead_source_fails_alone(tmp_path, without_prefect):
    assert tailwatch("init", tmp_path).status == 0
    assert tailwatch("init", tmp_path).status == 2
    starter = (tmp_path / "tailwatch.toml").read_text(encoding="utf-8")
    day = date(2025, 10, 21)
    with Publishers(day, day - timedelta(days=600), gasoline_lag=5) as publishers:
        project = Project(tmp_path, starter + publishers.sources_toml())
        ran = project.cli("run", "--as-of", day, "--json")
        assert ran.status == 0, ran.out
        figures = {row["series"]: row for row in ran.json["latest_risk"] if row["level"] == 0.01}
        assert set(figures) == {"TRM", "COLCAP", "IDXTES", "RBOB", "GASOLINE_M", "hedge", "colombia"}
        assert all(row["model"] == "official" and row["var"] < 0 and row["zone"] for row in figures.values())
        assert figures["TRM"]["target_date"] == "2025-10-22"
        assert {name for name, row in figures.items() if row["label"]} == {
            "IDXTES",
            "GASOLINE_M",
            "hedge",
            "colombia",
        }

        publishers.last_day += timedelta(days=1)
        publishers.dead.add("suameca")
        ran = project.cli("run", "--as-of", publishers.last_day)
    assert ran.status == 3
    states = dict(project.frame("SELECT series, status FROM series_status").to_numpy())
    assert {name for name, state in states.items() if state == "failed"} == {"COLCAP", "IDXTES"}
    assert "COLCAP: FAILED" in ran.out and "IDXTES (proxy, LATE)" in ran.out


@pytest.mark.slow
@needs("trm_datosgov.csv", "colcap_banrep.xlsx", "rbob_yahoo.csv", "gulf_gasoline_eia.xls")
def test_four_real_series_backfill_2015_to_2022_and_then_run_day_by_day(tmp_path, real_data, prefect_api):
    toml = f"""
        [forecast]
        models = ["hs", "riskmetrics", "gjr-t", "caviar-as"]
        levels = [0.01, 0.99]
        [series]
        TRM = {{ file = '{real_data / "trm_datosgov.csv"}', calendar = "trm", dated = "in-force" }}
        COLCAP = {{ file = '{real_data / "colcap_banrep.xlsx"}', calendar = "bvc" }}
        RBOB = {{ file = '{real_data / "rbob_yahoo.csv"}', calendar = "nymex", roll = "month-end" }}
        GASOLINE = {{ file = '{real_data / "gulf_gasoline_eia.xls"}', calendar = "nymex", scale = 42 }}
    """
    project = Project(tmp_path, toml)
    assert project.cli("backfill", "--from", "2015-01-01", "--to", "2022-12-31").status == 0
    for day in ("2023-01-03", "2023-01-04"):
        assert project.cli("run", "--as-of", day).status == 0
    stored = project.frame(
        "SELECT count(*) AS days, count(var) AS figures, max(target_date) AS last, avg(hit::INT) AS rate "
        "FROM forecasts GROUP BY series, model, level"
    )
    assert len(stored) == 4 * 4 * 2
    assert (stored["days"] > 1850).all() and (stored["figures"] == stored["days"]).all()
    assert set(stored["last"]) == {pd.Timestamp("2023-01-05")}
    assert stored["rate"].between(0.004, 0.035).all()
    tested = "SELECT count(DISTINCT (series, end_date)) FROM backtests WHERE test = ?"
    # 96 month ends and two days, less RBOB's 3 January, which is a roll and is not scored.
    assert (project.value(tested, "kupiec"), project.value(tested, "dq")) == (4 * (96 + 2) - 1, 4 * 3 - 1)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "--as-of", "2999-01-01"], "2999-01-01 is in the future"),
        (["run", "--as-of", "01/02/2021"], "YYYY-MM-DD"),
        (["run", "--frm", "x"], "--frm"),
        (["backfill", "--from", "2021-02-01"], "--to"),
        (["backfill", "--from", "2021-02-01", "--to", "2021-01-01"], "after its end"),
        (["backfill", "--from", "2021-01-01", "--to", "2021-02-01", "--series", "a"], "did you mean 'A'?"),
        (["backfill", "--from", "2021-01-01", "--to", "2021-02-01", "--models", "qar"], "not configured"),
        (["query", "SELECT * FROM forecast"], "Did you mean"),
        (["query", "CREATE TABLE t AS SELECT 1"], "read-only"),
        (["query", "COPY forecasts TO 'stolen.csv'"], "disabled"),
        (["inspect", "absent.csv"], "absent.csv"),
        (["inspect", "absent.csv", "--date-format", "%Y"], "a day, a month and a year"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(finished_project, arguments, said):
    finished = finished_project.cli(*arguments)
    assert finished.status == 2 and said in finished.err and "Traceback" not in finished.err


def test_without_a_configuration_or_a_run_it_says_what_to_do_first(project):
    missing = tailwatch("status", "--config", project.folder / "absent.toml")
    assert missing.status == 2 and "tailwatch init" in missing.err
    for command in (
        ["status"],
        ["audit", "verify"],
        ["audit", "replay", "--from", "2021-01-01", "--to", "2021-01-02"],
    ):
        early = project.cli(*command)
        assert early.status == 1 and "tailwatch run" in early.err


def test_a_server_that_does_not_answer_is_named_without_its_password(project, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        port = closed.getsockname()[1]
    monkeypatch.setenv("PREFECT_API_URL", f"http://user:hunter2@127.0.0.1:{port}/api")
    finished = project.cli("run")
    assert finished.status == 1 and f"127.0.0.1:{port}" in finished.err and "hunter2" not in finished.err


def test_query_prints_full_precision_and_valid_json(finished_project):
    sql = (
        "SELECT var, var, target_date, 'NaN'::DOUBLE AS nothing, 1.5 AS exact FROM forecasts "
        "ORDER BY ALL LIMIT 1"
    )
    var = finished_project.value(sql)
    assert repr(float(var)) in finished_project.cli("query", sql).out
    [row] = finished_project.cli("query", sql, "--json").json
    assert row == {"var": var, "var_1": var, "target_date": row["target_date"], "nothing": None, "exact": 1.5}


def test_models_lists_the_registry():
    listed = [row for row in tailwatch("models", "--json").json if row["for"] == "series"]
    assert [row["name"] for row in listed] == list(MODELS)
    assert {row["name"] for row in listed if row["default"]} == set(DEFAULT_MODELS)
    assert "caviar-as" in tailwatch("models").out


def test_inspect_shows_each_decision(project):
    described = project.cli("inspect", project.folder / "A.csv", "--json").json
    assert (described["observations"], described["last"]) == (
        420,
        ["2021-06-30", project.prices["A"].iloc[-1]],
    )
    shown = project.cli("inspect", project.folder / "A.csv").out
    assert described["decisions"] and all(
        f"{what}: {how}" in shown for what, how in described["decisions"].items()
    )


def test_commands_that_only_read_import_nothing_heavy(finished_project):
    commands = [
        *(
            ["status"],
            ["query", "SELECT 1"],
            ["models"],
            ["dictionary"],
            ["inspect", "A.csv"],
            ["export", "prices"],
        ),
        *(["quality", "list"], ["audit", "explain", "A", "2021-06-30"], ["audit", "verify"], ["report"]),
    ]
    script = (
        f"import sys; from flows.cli import main; assert not any(main(c) for c in {commands!r}); "
        "sys.exit(sorted({'prefect', 'great_expectations', 'numba'} & set(sys.modules)) or None)"
    )
    finished = subprocess.run(
        [sys.executable, "-c", script], cwd=finished_project.folder, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr


@pytest.mark.slow
def test_two_runs_started_together_on_temporary_servers_lose_nothing_and_say_little(project):
    command = [
        sys.executable,
        "-m",
        "flows.cli",
        "backfill",
        "--from",
        "2021-06-01",
        "--to",
        "2021-06-30",
        "--series",
    ]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    environment["PREFECT_HOME"] = str(project.folder / "prefect")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    runs = [subprocess.Popen([*command, name], cwd=project.folder, env=environment, **pipes) for name in "AB"]
    for run in runs:
        _, said = run.communicate(timeout=400)
        assert run.returncode == 0, said
        assert "Traceback" not in said and " | " not in said
    assert list(project.forecasts().groupby("series").size()) == [22 * 4] * 2
    assert project.cli("audit", "verify").status == 0


@pytest.mark.parametrize("width", [30, 60, 80])
def test_a_narrow_terminal_cuts_no_figure_short(width, monkeypatch, capsys):
    monkeypatch.setattr(output, "_console", lambda: Console(width=width))
    row = ["colombia (simulated)", "2026-12-18", "114,214,090", "170,831,858", "green 2/250"]
    output.show_table(["", "For", "VaR", "ES", "Zone"], [row], right=["For", "VaR", "ES"])
    assert set(" ".join(row).split()) <= set(capsys.readouterr().out.split())
