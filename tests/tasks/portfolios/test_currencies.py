"""Exchange rates that divide, and currencies that disagree, on simulated prices."""

import pytest

from tests.project import Project, outcome_of, simulated_prices
from tests.tasks.results.desk import MARKET, desk

LAST_STAGE = "store P&L"
POUNDS = """
[forecast]
levels = [0.01]
models = ["hs"]
window = 250
first_run_days = 2
[series.A]
file = "A.csv"
simulated = true
forecast = false
[series.GBPUSD]
file = "GBPUSD.csv"
simulated = true
forecast = false
[portfolios.divided]
positions = { A = 100 }
fx = { A = "1/GBPUSD" }
currency = "GBP"
[portfolios.multiplied]
positions = { A = 100 }
fx = { A = "GBPUSD" }
currency = "GBP"
[portfolios.dollars]
positions = { A = 100 }
currency = "USD"
[portfolios.total]
includes = ["dollars"]
fx = { dollars = "1/GBPUSD" }
currency = "GBP"
"""


def test_a_rate_can_divide_and_its_name_shows_when_it_should(tmp_path):
    project = Project(tmp_path, POUNDS)
    for name, seed, last in (("A", 0, 100), ("GBPUSD", 5, 1.25)):
        project.write_prices(name, simulated_prices(seed) * last / simulated_prices(seed).iloc[-1])
    summary = project.run()
    values = 100 * project.prices["A"] / project.prices["GBPUSD"]
    for name in ("divided", "total"):
        rows = project.frame("FROM portfolio_risk WHERE portfolio = ? ORDER BY origin_date", name)
        assert rows["value"].iloc[-1] == pytest.approx(8000)
        assert rows["realized_pnl"][:-1].tolist() == pytest.approx(values.diff()[-2:].tolist())
        assert outcome_of(summary, name).message is None
    assert 'converted the wrong way; write "1/GBPUSD"' in outcome_of(summary, "multiplied").message


def test_stated_currencies_that_disagree_fail_only_their_portfolios(tmp_path):
    books = {
        "pesos": ('positions = { NDF = 1e6 }\ncurrency = "COP"', None),
        "in_dollars": ('positions = { NDF = 1e6 }\ncurrency = "USD"', None),
        "bank": (
            'includes = ["in_dollars"]\nfx = { in_dollars = "X" }\ncurrency = "COP"',
            "converts it again",
        ),
        "unconverted": ('positions = { A = 1 }\ncurrency = "COP"', "A is in USD, and the portfolio in COP"),
        "twice": ('positions = { A = 1 }\nfx = { A = "X" }\ncurrency = "USD"', "A is in USD already"),
    }
    toml = MARKET.replace("[series.A]\n", '[series.A]\ncurrency = "USD"\n')
    project = desk(
        tmp_path, toml + "".join(f"[portfolios.{name}]\n{keys}\n" for name, (keys, _) in books.items())
    )
    summary = project.run("2021-06-15")
    for name, (_, said) in books.items():
        outcome = outcome_of(summary, name)
        assert (
            (outcome.status, said in outcome.message) == ("failed", True) if said else outcome.status == "ok"
        )

    project.edit("[series.X]\n", '[series.X]\ncurrency = "COP"\n')
    assert (
        "NDF is in COP, and the portfolio in USD"
        in outcome_of(project.run("2021-06-15"), "in_dollars").message
    )
