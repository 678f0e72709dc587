"""The manual's commands, configurations, queries and Python snippets are run, and its links followed."""

import re
import shlex
import shutil
import tomllib
from datetime import date
from pathlib import Path

import pytest

from docs.diagrams import PIPELINE, VIEWS
from docs.generate import GENERATED
from flows import cli
from tasks.config import Config
from tasks.demo import workbook, write_demo
from tasks.demo.simulation import simulate
from tests.project import Project, simulated_prices, tailwatch

pytestmark = pytest.mark.no_cover

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
TUTORIAL, SPANISH_TUTORIAL = DOCS / "tutorial.md", DOCS / "tutorial.es.md"
# The reader of these pages has no configuration yet, and begins with `tailwatch init FILE`.
FROM_A_WORKBOOK = (ROOT / "README.md", ROOT / "README.es.md", TUTORIAL, SPANISH_TUTORIAL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def needs_more_than_a_folder(arguments):
    """These are only parsed here. They run in tests/flows and in .ci/check-wheel, with their servers."""
    return arguments[0] in ("serve", "demo") or "--dask" in arguments or "--config" in arguments


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's simulated files up to June 2025, with few models, and the files that the manual names."""
    folder = tmp_path_factory.mktemp("manual")
    toml = write_demo(folder, date(2025, 7, 1)).read_text(encoding="utf-8")
    few = 'first_run_days = 40\nmodels = ["hs", "riskmetrics", "official"]\nlevels = [0.01, 0.025]'
    project = Project(folder, re.sub(r"first_run_days = \d+", few, toml))
    project.parquet = True
    project.run("2025-06-30")
    project.write_prices("prices", simulated_prices(3, 400, "2025-07-03"))
    shutil.copy(next(folder.rglob("*olcap*.xlsx")), folder / "colcap.xlsx")
    return project


def run_command(line, project=None):
    for command in line.removeprefix("$ ").split(" && "):
        program, *arguments = shlex.split(command, comments=True) or [""]
        if [program, *arguments] == ["python", "-m", workbook.__name__]:
            workbook.main()
        if not program.endswith("tailwatch"):
            continue
        if needs_more_than_a_folder(arguments):
            cli.application().parse_args(arguments, exit_on_error=False)
            continue
        if arguments[:2] in (["quality", "accept"], ["quality", "reject"]) and arguments[2].isalnum():
            arguments[2] = project.value(
                "SELECT finding_id FROM quality_findings WHERE severity = 'blocking'"
            )
        finished = tailwatch(*arguments)
        assert finished.status == 0, f"{command}\n{finished.out}{finished.err}"


def check_toml(text, project):
    """A fragment is laid over the demo's configuration, whose series it may refer to."""
    whole = tomllib.loads(project.path.read_text(encoding="utf-8"))
    del whole["forecast"]
    for table, keys in tomllib.loads(text).items():
        for key, value in keys.items():
            old = whole.setdefault(table, {}).get(key)
            amends = table == "series" and old and not {"file", "source"} & set(value)
            whole[table][key] = old | value if amends else value
    Config.model_validate(whole)


def follow_from_a_workbook(page):
    """As its reader would, adding each block of TOML to the configuration, but with few days and models."""
    config = Path("tailwatch.toml")
    few = 'first_run_days = 5\nmodels = ["hs", "riskmetrics", "official"]'
    for language, text in blocks(page):
        if language == "console":
            for line in text.splitlines():
                run_command(line)
                if "tailwatch init" in line:
                    toml = config.read_text(encoding="utf-8")
                    config.write_text(re.sub(r"first_run_days = \d+", few, toml), encoding="utf-8")
        elif language == "toml":
            config.write_text(f"{config.read_text(encoding='utf-8')}\n{text}", encoding="utf-8")
        else:
            assert language in ("text", "sh"), f"no way to check a block of {language}"


@pytest.mark.slow
def test_the_tutorial_leads_to_a_report_and_to_the_stress_loss_that_it_works_out(
    tmp_path, monkeypatch, prefect_api
):
    monkeypatch.chdir(tmp_path)
    follow_from_a_workbook(TUTORIAL)
    assert {path.stem[-2:] for path in tmp_path.glob("reports/risk-*.html")} == {"en", "es"}
    assert (tmp_path / "exports" / "tailwatch.xlsx").exists()
    stressed = tailwatch("query", "SELECT pnl FROM stress_results WHERE scenario = 'devaluation'", "--json")
    assert stressed.json and all(row["pnl"] == pytest.approx(-850e6) for row in stressed.json)


def test_the_spanish_tutorial_has_the_steps_of_the_english_one():
    assert blocks(SPANISH_TUTORIAL) == blocks(TUTORIAL)


@pytest.mark.parametrize("page", sorted(ROOT.glob("README*.md")), ids=name_of)
def test_a_readme_shows_only_commands_that_the_tutorial_runs(page):
    def commands(page):
        return {
            line for language, text in blocks(page) if language == "console" for line in text.splitlines()
        }

    assert commands(page) and commands(page) <= commands(TUTORIAL)
    assert {language for language, _ in blocks(page)} == {"sh", "console", "text"}


def test_the_practice_workbook_is_read_back_as_it_was_simulated(tmp_path):
    today, path = date(2025, 7, 1), tmp_path / "prices.xlsx"
    path.write_bytes(workbook.sample_workbook(today))
    simulated = simulate(today - workbook.HISTORY, today)
    for name, header in workbook.HEADERS.items():
        read, prices = tailwatch("inspect", path, "--column", header, "--json").json, simulated[name]
        assert read["observations"] == len(prices)
        assert read["last"] == ["2025-06-27", pytest.approx(prices.iloc[-1], abs=0.0051)]
        # The demo's bad price must not reach a reader's first run.
        assert prices.pct_change().abs().max() < 0.25


def test_the_practice_workbook_does_not_replace_the_readers_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("prices.xlsx").write_bytes(b"mine")
    with pytest.raises(SystemExit, match="already exists"):
        workbook.main()
    assert Path("prices.xlsx").read_bytes() == b"mine"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page not in FROM_A_WORKBOOK], ids=name_of
)
def test_what_a_page_shows_runs(page, demo, tmp_path, monkeypatch, prefect_api, without_prefect):
    shutil.copytree(demo.folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "console":
            for line in text.splitlines():
                run_command(line, demo)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sql":
            assert tailwatch("query", text, "--json").json, text
        elif language == "toml":
            check_toml(text, demo)
        else:
            assert language in ("text", "sh"), f"no way to check a block of {language}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_each_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                target
            )


def test_the_index_and_the_navigation_list_every_page():
    index, site = (path.read_text(encoding="utf-8") for path in (DOCS / "index.md", ROOT / "mkdocs.yml"))
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]
    assert [page for page in pages if f"({page})" not in index] == ["index.md"]
    assert [page for page in pages if f" {page}\n" not in site] == []


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_file_is_current(name):
    assert (DOCS / name).read_text(encoding="utf-8") == GENERATED[name](), "run `python -m docs.generate`"


def test_the_diagram_of_the_views_has_each_published_view_once():
    dictionary = (DOCS / "reference" / "data-dictionary.md").read_text(encoding="utf-8")
    published = re.findall(r"^## (\w+)$", dictionary, re.MULTILINE)
    assert sorted(view for box in VIEWS for view in box.lines) == sorted(published)


def test_the_diagram_of_the_pipeline_has_each_stage_once():
    drawn = [box.title.split()[1] for box in PIPELINE if box.title[0].isdigit()]
    assert sorted(drawn) == sorted(path.parent.name for path in ROOT.glob("tasks/*/stage.py"))
