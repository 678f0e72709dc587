"""A desk on simulated prices does what desks do. After each step, the past equals a plain record of it.

TAILWATCH_DESKS sets how many desks are tried.
"""

import os
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.plain_pricing import bond_pnl
from tests.project import Project, simulated_prices

DAYS = pd.bdate_range(end="2021-06-30", periods=520)
FIRST_EVENING, LOADED_AT_FIRST, LISTED = 400, 100, 370
RATES = pd.Series((7 + np.random.default_rng(3).normal(0, 0.05, len(DAYS)).cumsum()).round(4), DAYS)
PRICES = {name: simulated_prices(seed, len(DAYS)) for seed, name in enumerate(("A", "B", "YOUNG", "SPECK"))}
PRICES |= {"YOUNG": PRICES["YOUNG"][LISTED:], "SPECK": PRICES["SPECK"][LISTED + 20 :], "Y": RATES}


@dataclass(frozen=True)
class Held:
    """What the configuration says on one evening."""

    positions: dict
    coupon: float = 7.0
    maturity: date = date(2027, 3, 15)
    limit: float = 450.0

    def pnl(self, first, last):
        curves = ({5: RATES[day]} for day in (first, last))
        gains = {name: prices.get(last, 0) - prices.get(first, 0) for name, prices in PRICES.items()}
        gains["BOND"] = bond_pnl(self.coupon, self.maturity, first.date(), last.date(), *curves)
        return sum(units * gains[name] for name, units in self.positions.items())


class Desk:
    """`book` is stated in the configuration, and `twin` is the same with a speck of a young share.

    `traded` has a file of trades, and `bank` is the total of `book` and `traded`.
    """

    def __init__(self, folder):
        self.project = Project(folder)
        self.project.last_stage = "check limits"
        self.held, self.trades = Held({"A": 200, "B": -50, "BOND": 30_000}), [(DAYS[300], 100)]
        self.today, self.start, self.record, self.reported = FIRST_EVENING - 6, LOADED_AT_FIRST, {}, {}
        self.evening(5, as_backfill=True)

    def write(self):
        """The configuration has only the series and instruments that are held today."""
        held, positions = (
            self.held,
            ", ".join(f"{name} = {units}" for name, units in self.held.positions.items()),
        )
        toml = '[forecast]\nlevels = [0.05]\nmodels = ["hs"]\nwindow = 60\nmin_window = 60\n'
        for name in {*held.positions, "A", "SPECK"} - {"BOND"} | (
            {"Y"} if "BOND" in held.positions else set()
        ):
            self.project.write_prices(name, PRICES[name][DAYS[self.start] : DAYS[self.today]])
            toml += f'[series.{name}]\nfile = "{name}.csv"\ncalendar = "weekdays"\nsimulated = true\n'
            toml += "forecast = false\n" + 'kind = "yield"\nmaturity = 5\n' * (name == "Y")
        if "BOND" in held.positions:
            toml += '[curves.C]\npoints = { 5 = "Y" }\n[instruments.BOND]\ntype = "bond"\ncurve = "C"\n'
            toml += f"coupon = {held.coupon}\nmaturity = {held.maturity}\n"
        toml += f"""
            [portfolios.book]
            positions = {{ {positions} }}
            limit = {{ measure = "var", level = 0.05, amount = {held.limit} }}
            [portfolios.twin]
            positions = {{ {positions}, SPECK = 1e-4 }}
            [portfolios.traded]
            trades_file = "trades.csv"
            [portfolios.bank]
            includes = ["book", "traded"]
        """
        self.project.configure(toml)
        rows = (
            f"{day.date()},A,{'Buy' if units > 0 else 'Sell'},{abs(units)}\n" for day, units in self.trades
        )
        (self.project.folder / "trades.csv").write_text("Trade date,Symbol,Side,Quantity\n" + "".join(rows))

    def evening(self, days, as_backfill=False):
        """Run after that many days. The run also catches up on the evenings between."""
        new = DAYS[self.today + 1 : self.today + days + 1]
        self.today += days
        self.write()
        if as_backfill:
            summary = self.project.backfill(DAYS[self.today - days + 2].date(), DAYS[self.today + 1].date())
        else:
            summary = self.project.run(DAYS[self.today].date())
        assert {each.status for each in summary.outcomes} == {"ok"}, summary.outcomes
        self.record |= dict.fromkeys(new, self.held)

    def edit_a_position(self, leg, size, days):
        units = size * (20_000 if leg == "BOND" else 100)
        self.held = replace(self.held, positions=self.held.positions | {leg: units})
        self.evening(days)

    def delete_a_leg_and_its_tables(self, place, days):
        legs = list(self.held.positions)
        kept = {leg: self.held.positions[leg] for leg in legs if leg != legs[-1 - place % len(legs)]} or {
            "A": 10
        }
        # The last day on which it was held needs its price, so the tables go one evening later.
        self.held = replace(self.held, positions=dict.fromkeys(legs, 0) | kept)
        self.evening(1)
        self.held = replace(self.held, positions=kept)
        self.evening(days)

    def edit_the_bond(self, coupon, year, days):
        self.held = replace(self.held, coupon=coupon, maturity=date(year, 4, 20))
        self.evening(days)

    def edit_the_limit(self, limit, days):
        self.held = replace(self.held, limit=limit)
        self.evening(days)

    def trade(self, units, days):
        self.trades.append((DAYS[self.today + days], units))
        self.evening(days)

    def load_older_history(self):
        self.start = max(self.start - 50, 0)
        self.evening(1)

    def restate(self):
        self.project.backfill(DAYS[FIRST_EVENING - 4].date(), DAYS[self.today + 1].date(), restate=True)
        assert not self.project.value("SELECT sum(outdated_days) FROM series_status")

    def traded_pnl(self, first, last):
        return sum(units for day, units in self.trades if day <= first) * (
            PRICES["A"][last] - PRICES["A"][first]
        )

    def the_past_is_the_record(self):
        rows = self.project.frame("FROM portfolio_risk").set_index(["portfolio", "origin_date"])
        for name in ("book", "twin", "traded", "bank"):
            assert sorted(rows.loc[name].index) == list(self.record)
        for day, held in self.record.items():
            following, own = DAYS[DAYS.get_loc(day) + 1], {"book": held.pnl, "traded": self.traded_pnl}
            pnl = {name: plain(day, following) for name, plain in own.items()}
            for name, wanted in (pnl | {"bank": sum(pnl.values())}).items():
                row = rows.loc[name, day]
                var = self.reported.setdefault((name, day), row["var_amount"])
                assert row["var_amount"] == pytest.approx(var, rel=1e-6), (name, day)
                if day < DAYS[self.today]:
                    assert row["realized_pnl"] == pytest.approx(wanted, rel=1e-9, abs=1e-8), (name, day)
                    assert row["hit"] == (-wanted > var), (name, day)
            book = rows.loc["book", day]
            assert (book["limit_amount"], book["breached"]) == (held.limit, book["var_amount"] > held.limit)

    def a_speck_moves_nothing(self):
        """The speck is worth about 0.01."""
        for sql in (
            "SELECT origin_date, var_amount, es_amount FROM portfolio_risk",
            "SELECT origin_date, min(pnl), max(pnl) FROM stress_results",
        ):
            book, twin = (
                self.project.frame(f"{sql} WHERE portfolio = ? GROUP BY ALL ORDER BY ALL", name)
                for name in ("book", "twin")
            )
            np.testing.assert_allclose(twin.iloc[:, 1:], book.iloc[:, 1:], atol=0.01)


def action(method, **choices):
    return st.tuples(
        st.just(method), st.fixed_dictionaries({key: st.sampled_from(own) for key, own in choices.items()})
    )


LATER = [1, 2, 7]
EVERY_ACTION = st.tuples(
    action(Desk.edit_a_position, leg=["YOUNG"], size=[4, -3, 0.1], days=LATER),
    action(Desk.edit_a_position, leg=["A", "B", "BOND"], size=[0.1, -3, 1, 4], days=LATER),
    action(Desk.edit_the_bond, coupon=[0.0, 11.0], year=[2022, 2035], days=LATER),
    action(Desk.edit_the_limit, limit=[100.0, 700.0, 1e6], days=LATER),
    action(Desk.trade, units=[-150, -20, 60], days=[7, 2, 1]),
    action(Desk.delete_a_leg_and_its_tables, place=range(4), days=LATER),
    action(Desk.load_older_history),
    action(Desk.restate),
)


@pytest.mark.slow
@settings(
    max_examples=int(os.environ.get("TAILWATCH_DESKS", "3")),
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(actions=EVERY_ACTION.flatmap(st.permutations))
def test_the_past_stays_what_was_held(tmp_path_factory, actions):
    """Each desk does everything once, in its own order. More than one day between runs misses evenings."""
    desk = Desk(tmp_path_factory.mktemp("desk"))
    for method, arguments in actions:
        method(desk, **arguments)
        desk.the_past_is_the_record()
        desk.a_speck_moves_nothing()
