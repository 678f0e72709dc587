"""Reading a desk's own P&L, and the checks on it. All amounts are simulated."""

import numpy as np
import pandas as pd
import pytest

from tasks.errors import FileError
from tasks.portfolios.pnl_file import read_pnl
from tasks.validate.desk_pnl import suspects
from tests.project import TWO_SERIES, Project

BOTH = {
    ("actual", 29): -1250.5,
    ("actual", 30): 800.0,
    ("hypothetical", 29): -1200.25,
    ("hypothetical", 30): 0.0,
}
ACTUAL = {key: amount for key, amount in BOTH.items() if key[0] == "actual"}


def read(folder, text, key='"pnl.csv"'):
    project = Project(
        folder, f"{TWO_SERIES}[portfolios.book]\npositions = {{ A = 1 }}\npnl_file = {key}\n", days=5
    )
    (folder / "pnl.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    rows, notes = read_pnl(project.config, "book")
    return {(row.basis, row.date.day): row.amount for row in rows.dropna().itertuples()}, notes


@pytest.mark.parametrize(
    ("text", "key", "wanted"),
    [
        ("date,actual,hypothetical|2021-06-29,-1250.5,-1200.25|2021-06-30,800,0", '"pnl.csv"', BOTH),
        (
            "Mesa de dinero||Fecha;PyG hipotético;PyG real;PyG real acumulado|30/06/2021;0;800;-450,5"
            "|29/06/2021;(1.200,25);-$ 1.250,50;-1250,5|Total;-1.200,25;-450,5;",
            '"pnl.csv"',
            BOTH,
        ),
        ("Date,Clean P&L,Dirty P&L|2021-06-29,-1200.25,-1250.5|2021-06-30,-,800", '"pnl.csv"', BOTH),
        ("Date,Desk,Actual|2021-06-29,Book,-1250.5|2021-06-29,fx,7|2021-06-30,Book,800", '"pnl.csv"', ACTUAL),
        ("date,actual,hypothetical|2021-06-29,-1250.5,|2021-06-30,800,|2021-06-30,800,", '"pnl.csv"', ACTUAL),
        (
            "date,loss|2021-06-29,1.2505|2021-06-30,-0.8",
            '{ file = "pnl.csv", actual = "loss", scale = -1000 }',
            ACTUAL,
        ),
        ("date,actual|2021-06-29,-1250.5|2021-06-30,800", '"pnl.csv"\ndecimal = "."', ACTUAL),
    ],
)
def test_every_layout_gives_the_same_amounts(tmp_path, text, key, wanted):
    assert read(tmp_path, text, key)[0] == pytest.approx(wanted)


def test_a_single_column_of_pnl_is_the_actual_one_and_a_note_says_so(tmp_path):
    amounts, [note] = read(tmp_path, "Fecha,PyG,VaR|2021-06-29,-1250.5,9|2021-06-30,800,9")
    assert amounts == ACTUAL and "'PyG' was read as the actual P&L" in note


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,amount|2021-06-29,1|2021-06-30,2", "no column headed actual or hypothetical"),
        ("date,actual YTD|2021-06-29,1|2021-06-30,2", "no column headed actual or hypothetical"),
        ("date,actual COP,actual USD|2021-06-29,1,2|2021-06-30,2,3", "could be any of"),
        ("date,actual|2021-06-29,1|2021-06-29,2|2021-06-30,2", "row 3 gives a second actual P&L"),
        ("date,actual|2021-06-29,1%|2021-06-30,2%", "holds percentages"),
        ("date,desk,actual|2021-06-29,fx,1|2021-06-30,rates,2", "no row is book"),
        ("date,desk,actual|2021-06-29,fx,1|2021-06-30,fx,2", "no row is book"),
        ("date;actual|2021-06-29;1.250|2021-06-30;-2.100", "decimal"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, said):
    with pytest.raises(FileError, match=said):
        read(tmp_path, text)


def amounts(seed, days, correlation):
    model, noise = np.random.default_rng(seed).standard_t(4, (2, days))
    return correlation * model + np.sqrt(1 - correlation**2) * noise, model


MISTAKES = {
    "sign": ("pnl_sign", "reversed", lambda pnl: -pnl),
    "unsigned": ("pnl_sign", "has no loss", np.abs),
    "thousands": ("pnl_scale", "set scale", lambda pnl: pnl / 1000),
    "cents": ("pnl_scale", "set scale", lambda pnl: pnl * 100),
    "a tenth": ("pnl_scale", "set scale", lambda pnl: pnl / 10),
    "running": ("pnl_running_total", "running", np.cumsum),
    "monthly": (
        "pnl_running_total",
        "running",
        lambda pnl: pd.Series(pnl).groupby(np.arange(len(pnl)) // 21).cumsum().to_numpy(),
    ),
    "late": ("pnl_dates", "a day late", lambda pnl: np.append(np.nan, pnl[:-1])),
    "early": ("pnl_dates", "a day early", lambda pnl: np.append(pnl[1:], np.nan)),
}


@pytest.mark.parametrize(("days", "correlation"), [(40, 0.999), (300, 0.999), (300, 0.8)])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_each_mistake_is_named(mistake, days, correlation):
    (check, said, make), (desk, model) = MISTAKES[mistake], amounts(0, days, correlation)
    [found] = suspects(make(desk), model)
    assert found.check == check and said in found.why and found.last - found.first >= days - 2


@pytest.mark.parametrize(("days", "correlation"), [(15, 0.9999), (50, 0.97)])
@pytest.mark.parametrize("mistake", ["sign", "thousands", "late"])
def test_a_mistake_in_the_last_weeks_is_found_and_the_earlier_days_stay(mistake, days, correlation):
    desk, model = amounts(1, 400, correlation)
    [found] = suspects(np.append(desk[:-days], MISTAKES[mistake][2](desk)[-days:]), model)
    assert found.check == MISTAKES[mistake][0] and abs(found.first - (400 - days)) <= 3 and found.last == 399


@pytest.mark.parametrize(("correlation", "size"), [(1.0, 1.0), (0.8, 1.3), (0.15, 3.0), (0.0, 8.0)])
def test_a_desk_that_the_model_misses_is_no_mistake(correlation, size):
    for seed in range(10):
        desk, model = amounts(seed, 500, correlation)
        desk[[100, 101, 300]] = -200.0
        assert list(suspects(size * desk, model)) == []
