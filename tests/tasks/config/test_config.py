"""The configuration file: defaults, overrides, and a clear error for each mistake."""

import json

import pytest

from riskcore import DEFAULT_MODELS, JOINT_MODELS, MODELS
from tasks.config import Config, load_config
from tasks.errors import UsageError

SERIES = '[series.A]\nfile = "a.csv"\n'
BOOK = SERIES + "[portfolios.p]\n"


def loaded(tmp_path, toml, encoding="utf-8"):
    (tmp_path / "tailwatch.toml").write_bytes(toml.encode(encoding))
    return load_config(tmp_path / "tailwatch.toml")


def test_defaults_and_paths_relative_to_the_file(tmp_path):
    config = loaded(tmp_path, SERIES)
    settings = config.settings["A"]
    assert settings.models == (*DEFAULT_MODELS, "official")
    assert (len(settings.levels), settings.window, settings.refit, settings.reported_model) == (
        8,
        1500,
        "monthly",
        "official",
    )
    assert (config.database, config.published) == (tmp_path / "risk.duckdb", tmp_path / "bi")


def test_a_series_or_portfolio_overrides_each_general_key(tmp_path):
    general = '[forecast]\nlevels = [0.99, 0.01]\nmodels = "all"\nwindow = 500\n'
    config = loaded(
        tmp_path, f'{general}{SERIES}window = "expanding"\nrefit = 5\n[portfolios.p]\npositions = {{ A = 1 }}'
    )
    series, book = config.settings.values()
    assert (series.levels, series.window, series.refit, series.members) == ((0.01, 0.99), None, 5, MODELS)
    assert (book.window, book.members) == (500, tuple(JOINT_MODELS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_windows_reads_the_same(tmp_path, encoding):
    toml = '[series."Índice"]\r\nfile = "año.csv"\r\n'
    assert loaded(tmp_path, toml, encoding).series["Índice"].file == "año.csv"


def test_a_file_in_two_encodings_is_refused(tmp_path):
    (tmp_path / "mixed.toml").write_bytes(
        '[series."Índice"]\n'.encode() + 'file = "año.csv"'.encode("cp1252")
    )
    with pytest.raises(UsageError, match="mixes text encodings"):
        load_config(tmp_path / "mixed.toml")


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ("", "no series"),
        ("[series.A", "not valid TOML"),
        ('[series.Dólar]\nfile = "a.csv"', "spaces or accents in quotes"),
        (SERIES + "[portfolios.p]\nweights = { A = 0.5, TES 5 = 0.5 }", "spaces or accents in quotes"),
        (SERIES + '[portfolios.p]\nweights = { "Éxito" = 0,5 }', "decimals with a point"),
        (SERIES + "[portfolios.p]\nvalue = 10.000.000", "10_000_000"),
        (SERIES + "[stress.s]\nshocks = { A = +15% }", "a shock in quotes"),
        (SERIES + '[stress.s]\nshocks = { A = "+15,5 %" }', "has a comma"),
        (SERIES + "calendar = “bvc”", "straight quotes"),
        (SERIES + "calendar = bvc  # 0,5 años", "put text in quotes"),
        ('[series.A]\nfile = "C:\\Users\\a.csv"', "single quotes"),
        (SERIES + 'calender = "bvc"', "series.A: unknown key 'calender'; did you mean 'calendar'?"),
        ("[forcast]\n" + SERIES, "did you mean 'forecast'?"),
        (SERIES + 'calendar = "bogota"', "series.A.calendar"),
        (SERIES + 'models = ["garch-norml"]', "did you mean 'garch-normal'?"),
        (SERIES + 'models = "hs"', "use a list of model names"),
        (SERIES + 'models = ["t-dcc"]', "is a model of portfolios"),
        (SERIES + 'official = "official"', "leave the key out"),
        (SERIES + "levels = [1, 5]", "level 1.0 names no tail"),
        (SERIES + "levels = []", "at least one level"),
        (SERIES + "window = 100", "too short for level 0.005, which needs 200"),
        (SERIES + "window = true", '"expanding" or a whole number'),
        (SERIES + 'refit = "yearly"', '"daily", "weekly", "monthly"'),
        (SERIES + "scale = nan", "series.A.scale"),
        (SERIES + 'kind = "yield"', "go together"),
        (SERIES + "[portfolios.A]\npositions = { A = 1 }", "both a series and a portfolio"),
        (BOOK + "positions = { a = 1 }", "unknown series 'a'; did you mean 'A'?"),
        (BOOK + 'positions = { A = 1 }\nfx = { A = "TRM" }', "unknown series 'TRM'"),
        (BOOK + 'positions = { A = 1 }\nfx = { B = "A" }', "'B' is not a leg"),
        (BOOK + "weights = { A = 1 }", "weights and value go together"),
        (BOOK + "weights = { A = 100 }\nvalue = 1", "write 0.4 for 40%"),
        (BOOK + "positions = {}", "exactly one of"),
        (
            BOOK + 'positions = { A = 1 }\nlimit = { measure = "es", level = 0.02, amount = 1 }',
            "0.02 is not forecast",
        ),
        ('[schedule]\ntimezone = "Bogota"\n' + SERIES, "unknown time zone"),
        ("[notify]\nlevels = [0.02]\n" + SERIES, "nothing is forecast at level 0.02"),
        ('[store]\npath = "bi/history.duckdb"\n' + SERIES, "must lie outside"),
    ],
)
def test_a_mistake_is_named(tmp_path, toml, said):
    with pytest.raises(UsageError) as raised:
        loaded(tmp_path, toml)
    assert said in str(raised.value)


def test_the_record_of_a_run_restores_the_settings_and_holds_no_secret(tmp_path):
    general = '[notify]\nwebhook = "http://127.0.0.1/token"\n[forecast]\nofficial = "qar"\n'
    config = loaded(tmp_path, general + BOOK + "positions = { A = 1 }")
    assert "token" not in config.recorded() + repr(config)
    assert Config.model_validate(json.loads(config.recorded())).settings == config.settings


YIELD = '[series.Y]\nfile = "y.csv"\nkind = "yield"\nmaturity = 5\n'


@pytest.mark.parametrize(
    "book", ["positions = { A = 1 }", "weights = { A = 1 }\nvalue = 100", 'positions_file = "held.csv"']
)
def test_a_yield_is_refused_as_the_exchange_rate_of_a_spot_leg(tmp_path, book):
    with pytest.raises(UsageError, match=r"portfolios\.p\.fx: A needs an exchange rate, and Y is a yield"):
        loaded(tmp_path, f'{YIELD}{BOOK}{book}\nfx = {{ A = "Y" }}')


def test_a_past_run_that_used_a_yield_as_an_exchange_rate_can_still_be_read(tmp_path):
    record = json.loads(loaded(tmp_path, YIELD + BOOK + "positions = { A = 1 }").recorded())
    record["portfolios"]["p"]["fx"] = {"A": "Y"}
    assert Config.from_recorded(json.dumps(record)).portfolios["p"].fx == {"A": "Y"}
