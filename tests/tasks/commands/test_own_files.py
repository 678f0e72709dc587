"""`tailwatch init FILE...` on simulated prices. The expected values are those written into each file."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tasks.commands.init.calendars import best_fit
from tasks.config import load_config
from tasks.ingest.loading import load_files
from tasks.market.calendars import calendar_named
from tests.project import tailwatch

EVERY_DAY = pd.date_range("2022-01-03", "2024-06-28", name="Fecha")


def days_of(calendar):
    return EVERY_DAY[calendar_named(calendar).is_open(EVERY_DAY)]


def simulated(seed, calendar="weekdays", start=100.0):
    days = days_of(calendar) if calendar else EVERY_DAY
    return pd.Series(
        start * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(days)).cumsum()), days
    ).round(4)


def in_force(traded):
    return traded.reindex(EVERY_DAY).ffill().shift(1).dropna()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, columns, **options):
    Path(name).parent.mkdir(exist_ok=True)
    pd.DataFrame(columns).to_csv(name, **options)
    return name


def init(*arguments, status=0):
    """The series as the written configuration has them, and what the command printed."""
    done = tailwatch("init", *arguments)
    assert done.status == status, done.err
    return load_config("tailwatch.toml").series, done.out


def values(series, folder="."):
    batches = load_files(series.file, series, Path(folder))
    return [value for batch in batches for value in batch.quotes["value"]]


def test_a_messy_workbook_gives_one_series_for_each_column_of_prices():
    share, late, ended = (simulated(seed, "bvc") for seed in range(3))
    noise = np.random.default_rng(9)
    shares = {
        "Cierre ECOPETROL": share,
        "Volumen": pd.Series(noise.integers(1, 10**6, len(share)), share.index),
        "Variación %": share.pct_change(),
        "Nueva": late[200:],
        "Deslistada": ended[:400],
        "Mensual": simulated(3, "bvc").groupby(share.index.to_period("M")).tail(1),
        "Rend": np.log(share).diff(),
        "Papeles": pd.Series(noise.integers(1, 10**6, len(share)), share.index),
        "Código": pd.Series(770, share.index),
    }
    trm = in_force(simulated(4, "trm", 4000))
    with pd.ExcelWriter("libro.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"Notas": ["Precios simulados"]}).to_excel(book, sheet_name="Léame")
        pd.DataFrame(shares).to_excel(book, sheet_name="Acciones", startrow=3)
        book.sheets["Acciones"]["A1"] = "Informe de precios simulados"
        trm.rename("Valor").to_frame().to_excel(book, sheet_name="TRM")
        simulated(5).rename("Oculta").to_frame().to_excel(book, sheet_name="Auxiliar")
        book.sheets["Auxiliar"].sheet_state = "hidden"
    series, said = init("libro.xlsx")
    assert {name: (each.calendar, each.dated) for name, each in series.items()} == {
        "ECOPETROL": ("bvc", "traded"),
        "Nueva": ("bvc", "traded"),
        "TRM": ("trm", "in-force"),
    }
    for name, written in (("ECOPETROL", share), ("Nueva", late[200:]), ("TRM", trm)):
        assert values(series[name]) == written.tolist()
    for told in (
        *(
            "'Volumen', 'Variación %': The header",
            "'Código': The cells hold a name",
            "'Mensual': The values are monthly",
        ),
        *("'Rend': The values look like returns", "'Papeles': The values move by more", "'Léame': No table"),
        *(
            "'Auxiliar': The sheet is hidden",
            "Deslistada: Its last value is from 2023-08",
            "--as-of 2024-06-27",
        ),
    ):
        assert told in said
    forecast = load_config("tailwatch.toml").forecast
    assert (forecast.first_run_days, forecast.backtest_history) == (500, "monthly")


def test_a_file_saved_in_spanish_excel_gives_the_same_as_a_clean_one():
    prices = {"Índice": simulated(0, "nyse", 2000), "Acción": simulated(1, "nyse")}
    save("clean.csv", prices)
    save("saved.csv", prices, sep=";", decimal=",", date_format="%d/%m/%Y", encoding="cp1252")
    Path("saved.csv").write_bytes(
        b"Informe;;\r\n;;\r\n" + Path("saved.csv").read_bytes() + b"Fuente: simulada;;"
    )
    clean, saved = (
        tailwatch("init", f"{name}.csv", "--json", "--config", f"{name}.toml").json
        for name in ("clean", "saved")
    )
    assert [each["name"] for each in clean["series"]] == list(prices)
    for each in saved["series"]:
        each["keys"]["file"] = "clean.csv"
    assert saved["series"] == clean["series"]


def bars(close):
    volume = pd.Series(1000, close.index)
    return {
        "Open": close.shift().bfill(),
        "High": close * 1.1,
        "Low": close * 0.9,
        "Close": close,
        "Volume": volume,
    }


def test_bars_are_one_series_whether_alone_wide_or_long():
    closes = {name: simulated(seed) for seed, name in enumerate(("MSFT", "AAA", "LOW", "CCC", "DDD"))}
    save("MSFT.csv", bars(closes["MSFT"] * 2) | {"Adj Close": closes["MSFT"]})
    save(
        "wide.csv",
        {(role, name): each for name in ("AAA", "LOW") for role, each in bars(closes[name]).items()},
    )
    long = pd.concat({name: pd.DataFrame(bars(closes[name])) for name in ("CCC", "DDD")}, names=["Ticker"])
    series, _ = init("MSFT.csv", "wide.csv", save("long.csv", long))
    assert {name: values(each) for name, each in series.items()} == {n: c.tolist() for n, c in closes.items()}


def test_tables_side_by_side_keep_their_own_dates():
    prices = {"SPX Index": simulated(0, "nyse"), "ISA CB Equity": simulated(1, "bvc")}
    blocks = [each.rename("PX_LAST").reset_index().astype({"Fecha": str}) for each in prices.values()]
    Path("terminal.csv").write_text(
        "SPX Index,,ISA CB Equity,\n" + pd.concat(blocks, axis=1).to_csv(index=False)
    )
    series, _ = init("terminal.csv")
    assert {name: (each.calendar, values(each)) for name, each in series.items()} == {
        "SPX": ("nyse", prices["SPX Index"].tolist()),
        "ISA CB Equity": ("bvc", prices["ISA CB Equity"].tolist()),
    }


def test_any_header_and_any_path_survive_as_text(tmp_path):
    headers = ['A "B" \\ C', "x.y = [1] # z", "Dólar, hoy\nspot", "High Yield", "ISA", "isa"]
    prices = [simulated(seed) for seed in range(7)]
    save("it's [new]/one.csv", dict(zip(headers, prices, strict=False)))
    save("risk/two.csv", {"ISA": prices[6]})
    assert tailwatch("init", "it's [new]/*.csv", "risk/two.csv", "--config", "risk/own.toml").status == 0
    series = load_config("risk/own.toml").series
    assert list(series)[:4] == [*headers[:2], "Dólar, hoy spot", "High Yield"]
    assert len({name.casefold() for name in series}) == 7
    assert [values(each, "risk") for each in series.values()] == [each.tolist() for each in prices]
    assert {each.file for each in series.values()} == {
        (tmp_path / "it's [new]/one.csv").as_posix(),
        "two.csv",
    }


def test_a_copy_is_left_out_and_yearly_files_are_joined():
    index, share = simulated(0), simulated(1)
    save("old.csv", {"Indice": index[:-50].round(2)})
    save("new.csv", {"COLCAP": index})
    for year in ("2022", "2023", "2024"):
        save(f"share_{year}.csv", {"Close": share.loc[year]})
    series, said = init("*.csv")
    assert {name: values(each) for name, each in series.items()} == {
        "COLCAP": index.tolist(),
        "share": share.tolist(),
    }
    assert series["share"].file == "share_*.csv"
    assert "old.csv, column 'Indice': It has the same values as column 'COLCAP' in new.csv" in said


@pytest.mark.parametrize(
    ("file", "header", "maturity"),
    [
        ("a.csv", "TES 5 años", 5),
        ("a.csv", "DGS10", 10),
        ("a.csv", "3M", 0.25),
        ("a.csv", "Last Price UST 2Y", 2),
        ("Colombia 10-Year Bond Yield.csv", "Price", 10),
    ],
)
def test_a_yield_gets_its_kind_and_maturity_and_says_so(file, header, maturity):
    series, said = init(save(file, {header: simulated(0, start=9)}))
    assert [(each.kind, each.maturity, each.scale) for each in series.values()] == [("yield", maturity, 1)]
    assert "Taken as a zero-coupon yield" in said


def test_a_doubtful_yield_waits_for_the_user_and_a_price_is_not_taken_for_one():
    starts = {"Tasa": 9, "Yield 5Y": 0.09, "Tasa de cambio": 1.1, "TES 2034": 95, "XYZ": 9}
    series, said = init(
        save("a.csv", {name: simulated(n, start=starts[name]) for n, name in enumerate(starts)})
    )
    assert {name: each.kind for name, each in series.items()} == dict.fromkeys(list(starts)[2:4], "price")
    assert "TES 2034: Taken as a price, though it could be an interest rate" in said
    assert "XYZ: Nothing shows whether it is a price or an interest rate" in said
    text = re.sub(
        r"(?m)^# (\[series|(?:file|column|calendar|kind|maturity|scale) =)",
        r"\1",
        Path("tailwatch.toml").read_text(),
    )
    with pytest.raises(tomllib.TOMLDecodeError):
        tomllib.loads(text)
    Path("tailwatch.toml").write_text(text.replace("maturity = ?", "maturity = 2"))
    completed = load_config("tailwatch.toml").series
    assert [(each.maturity, each.scale) for each in completed.values() if each.kind == "yield"] == [
        (2, 1),
        (5, 100),
    ]


@pytest.mark.parametrize(
    ("file", "header", "start", "kind", "ready"),
    [
        ("TFIT10150630.csv", "TFIT10150630", 7, "yield", False),
        ("TUVT20250335.csv", "Cierre", 4, "yield", False),
        ("tasa_spot.csv", "precio", 19, None, True),
        ("tasa_dolar.csv", "valor", 19, None, True),
        ("tasa_spot.csv", "valor", 9, "yield", False),
        ("a.csv", "Tasa dolar 1 año", 5, "yield", True),
        ("a.csv", "IBR overnight, nominal", 9, "yield", True),
        ("a.csv", "IBR overnight, efectiva", 9, "yield", True),
    ],
)
def test_yields_and_exchange_rates_are_told_apart(file, header, start, kind, ready):
    [series] = tailwatch("init", save(file, {header: simulated(0, start=start)}), "--json").json["series"]
    assert (series["keys"].get("kind"), series["ready"]) == (kind, ready)


@pytest.mark.parametrize("currencies", [["pesos", "UVR"], ["pesos"]])
def test_a_long_name_keeps_its_currency_and_term(currencies):
    ends = [f"{currency} - {term}" for currency in currencies for term in ("1 año", "10 años")]
    title = "Tasa de interés de la curva cero cupón de los bonos del Gobierno"
    series, _ = init(
        save("curva.csv", {f"{title}, {end}": simulated(n, start=9) for n, end in enumerate(ends)})
    )
    assert list(series) == [f"Tasa de interés {end}" for end in ends]


def test_a_first_row_without_a_date_is_no_part_of_the_header():
    first, second = simulated(0), simulated(1)
    rows = "".join(f"{day:%F},{first[day]},,{day:%F},{second[day]}\n" for day in first.index)
    header = "BOND A,,,BOND B,\nDates,PX_LAST,,Dates,PX_LAST\n#NAME?,104.6,,#NAME?,99.49\n"
    Path("bonos.csv").write_text(header + rows)
    series, said = init("bonos.csv")
    assert {name: values(each) for name, each in series.items()} == {
        "BOND A": first.tolist(),
        "BOND B": second.tolist(),
    }
    assert "Skipped line 3, which has '#NAME?' in place of its date" in said


def test_a_roll_is_suggested_but_never_set():
    plain = simulated(0)
    days = pd.bdate_range("2019-01-01", "2024-06-28", name="Fecha")
    moves = np.random.default_rng(1).normal(0, 0.01, len(days))
    moves[1:][np.diff(days.month) != 0] *= 5
    save(
        "a.csv", {"RB=F": plain, "Jumpy": pd.Series(100 * np.exp(moves.cumsum()), days), "Calm": simulated(2)}
    )
    series, said = init("a.csv")
    assert [each.roll for each in series.values()] == [None] * 3
    assert re.findall(r"- (.*): This may be a future", said) == ["RB=F", "Jumpy"]


def test_a_short_history_gets_the_levels_that_it_can_support():
    save("a.csv", {"Most": simulated(0)[-230:], "Half": simulated(1)[-150:], "New": simulated(2)[-60:]})
    _, said = init("a.csv")
    settings = load_config("tailwatch.toml").settings
    assert {name: (each.min_window, each.levels[0]) for name, each in settings.items()} == {
        "Most": (200, 0.005),
        "Half": (125, 0.01),
    }
    assert "New: It has only 59 daily returns" in said


@pytest.mark.parametrize("calendar", ["weekdays", "sun-thu", "nyse", "bvc", "trm"])
@pytest.mark.parametrize("filled", [False, True])
def test_the_calendar_that_made_the_dates_is_found(calendar, filled):
    prices = simulated(0, calendar)
    prices = prices.reindex(EVERY_DAY).ffill() if filled else prices.drop(prices.index[[7, *range(100, 130)]])
    fit = best_fit(prices)
    assert (fit.calendar, fit.in_force) == (calendar, False)


@pytest.mark.parametrize("rows", ["every day", "weekdays", "bvc"])
def test_a_rate_in_force_is_recognised_whichever_days_have_rows(rows):
    rate = in_force(simulated(0, "trm"))
    fit = best_fit(rate if rows == "every day" else rate.reindex(days_of(rows)).dropna())
    assert (fit.calendar, fit.in_force) == ("trm", True)


def test_no_calendar_is_chosen_where_none_fits():
    weekdays = simulated(0)
    other_holidays = weekdays.drop(weekdays.index[5::28])
    between_holidays = simulated(0, "nyse")["2023-07-06":"2023-08-04"]
    for prices in (
        simulated(0, None),
        other_holidays,
        weekdays.sample(frac=0.6, random_state=0),
        between_holidays,
    ):
        assert best_fit(prices.sort_index()) is None


def test_a_faulty_column_or_file_is_named_and_the_rest_is_written():
    broken = simulated(1).astype(object)
    broken.iloc[3] = "#REF!"
    save("a.csv", {"Good": simulated(0), "Bad": broken})
    Path("b.csv").write_text("\n")
    series, said = init("a.csv", "b.csv", status=3)
    assert list(series) == ["Good"]
    assert "'#REF!' on line 5, column 'Bad'" in said and "b.csv: It cannot be read: the file is empty" in said


def test_an_ambiguous_file_writes_nothing_until_an_option_settles_it():
    pesos = simulated(0, start=20_000).round()
    save(
        "a.csv",
        {"ISA": pesos.map("{:,.0f}".format), "Other": simulated(1, start=20_000).map("{:,.0f}".format)},
    )
    refused = tailwatch("init", "a.csv")
    assert refused.status == 2 and "give --decimal" in refused.err and not Path("tailwatch.toml").exists()
    assert "no file has a column 'IZA'" in tailwatch("init", "a.csv", "--column", "IZA").err
    series, _ = init("a.csv", "--decimal", ".", "--column", "isa")
    assert {name: values(each) for name, each in series.items()} == {"ISA": pesos.tolist()}


@pytest.mark.parametrize(
    "typed", ["prices.cvs", "prices.xslx", "price.csv", "prices.c", "none/a.csv", "*.xls"]
)
def test_a_mistyped_file_does_not_become_a_folder(tmp_path, typed):
    Path("prices.csv").touch()
    refused = tailwatch("init", typed)
    assert refused.status == 2 and re.search("there is no file|no file matches", refused.err)
    assert [each.name for each in tmp_path.iterdir()] == ["prices.csv"]


def test_a_name_with_a_space_is_shown_in_quotes():
    Path("precios fondo.csv").touch()
    refused = tailwatch("init", "precios", "fondo.csv")
    assert refused.status == 2 and 'in quotes: "precios fondo.csv"' in refused.err


@pytest.mark.parametrize("folder", ["risk", "a/b", "risk.2026", "acme.co", "odd.csv/", "prices"])
def test_a_folder_gets_the_starter_configuration(folder):
    Path("prices.csv").touch()
    done = tailwatch("init", folder, "--json")
    assert done.json == {"config": str(Path(folder, "tailwatch.toml"))}
    assert ('tailwatch init "prices.csv"' in done.err) == (folder == "prices")
    config = load_config(done.json["config"])
    assert config.series["TRM"].source and config.forecast.backtest_history == "monthly"


def test_a_configuration_is_never_replaced():
    Path("tailwatch.toml").write_text("# mine")
    for arguments in ([], [save("a.csv", {"A": simulated(0)})]):
        refused = tailwatch("init", *arguments)
        assert refused.status == 2 and "already exists" in refused.err
    assert Path("tailwatch.toml").read_text() == "# mine"


@pytest.mark.parametrize(
    ("file", "keys"),
    [
        ("trm_datosgov.csv", {"calendar": "trm", "dated": "in-force"}),
        ("colcap_banrep.xlsx", {"calendar": "bvc"}),
        ("tes_zero_1y_banrep.csv", {"calendar": "bvc", "kind": "yield", "maturity": 1}),
        ("rbob_yahoo.csv", {"calendar": "nymex", "column": "Close"}),
        ("mx_cemex_adr.csv", {"calendar": "nyse", "column": "Adj Close", "kind": "price"}),
    ],
)
def test_real_files_get_the_keys_that_their_publishers_describe(real_data, file, keys):
    (series,) = init(real_data / file)[0].values()
    assert {key: getattr(series, key) for key in keys} == keys
