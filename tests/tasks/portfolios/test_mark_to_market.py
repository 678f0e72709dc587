"""Random books on simulated prices: the stored P&L against a plain mark-to-market, by day and leg."""

import numpy as np
import pandas as pd
import pytest

from tests.project import Project

DAYS = pd.bdate_range("2021-01-04", "2021-06-30")
START = DAYS[45]
LEGS = ("A", "B", "C", "D")


class RandomBook:
    """Holidays, halts, rolls, a late listing, a split, a foreign currency, and trades on any day at all."""

    def __init__(self, folder, seed):
        rng = np.random.default_rng(seed)
        self.futures = {leg for leg in "BC" if rng.random() < 0.7}
        self.foreign = {leg for leg in LEGS if rng.random() < 0.5}
        self.split_day = DAYS[rng.integers(60, 120)]
        common, self.prices, self.halted, tables = rng.normal(0, 0.01, len(DAYS)), {}, {}, []
        for name in (*LEGS, "FX"):
            moves = common + rng.normal(0, 0.006, len(DAYS))
            prices = pd.Series(100 * np.exp(moves.cumsum()), DAYS)
            keys = ""
            if name in self.futures:
                prices *= 1.05 ** DAYS.month.to_numpy()
                keys += 'roll = "month-end"\n'
            if name == "A":
                prices[self.split_day :] /= 2
                keys += f"splits = {{ {self.split_day.date()} = 2 }}\n"
            inner = DAYS[1:-1].drop(self.split_day) if name == "A" else DAYS[1:-1]
            closed = inner[rng.random(len(inner)) < 0.08]
            first = rng.integers(len(inner) - 6)
            self.halted[name] = inner[first : first + rng.integers(0, 7)].difference(closed)
            if rng.random() < 0.8:
                keys += 'calendar = "weekdays"\n'
                keys += f"closed = [{', '.join(closed.astype(str))}]\n"
            self.prices[name] = prices.drop(closed.union(self.halted[name]))[
                DAYS[50] if name == "D" else None :
            ]
            tables.append(f'[series.{name}]\nfile = "{name}.csv"\nsimulated = true\n{keys}')
        later = pd.date_range(START, DAYS[-1])[1:]
        dates = later[rng.random(len(later)) < 0.12].insert(0, START)
        units = rng.integers(-50, 50, (len(dates), 4)) * (rng.random((len(dates), 4)) < 0.7)
        self.positions = pd.DataFrame(units, dates, list(LEGS))
        self.positions.loc[: DAYS[56], "D"] = 0
        self.project = Project(
            folder,
            '[forecast]\nlevels = [0.05]\nmodels = ["hs"]\nwindow = 30\nmin_window = 30\n'
            + "".join(tables)
            + '[portfolios.book]\npositions_file = "positions.csv"\n'
            + "".join(f'fx.{leg} = "FX"\n' for leg in sorted(self.foreign)),
        )
        self.project.last_stage = "store P&L"
        self.positions.to_csv(folder / "positions.csv", index_label="date")
        for name, prices in self.prices.items():
            self.project.write_prices(name, prices)

    def marked_to_market(self):
        """Each leg's P&L on every calendar day, at the last known prices, on last night's positions."""
        days = pd.date_range(DAYS[0], DAYS[-1])
        prices = pd.DataFrame(self.prices).reindex(days).ffill()
        units = self.positions.reindex(days).ffill().astype(float)
        # Count A in the shares of before its split.
        prices.loc[self.split_day :, "A"] *= 2
        stated = pd.Series(self.positions.index, self.positions.index).reindex(days).ffill()
        units.loc[stated >= self.split_day, "A"] /= 2
        pnl = {}
        for leg in LEGS:
            rate = prices["FX"] if leg in self.foreign else 1.0
            gain = prices[leg].diff() * rate if leg in self.futures else (prices[leg] * rate).diff()
            pnl[leg] = (units[leg].shift() * gain).fillna(0.0)
        return pd.DataFrame(pnl)

    def may_be_estimated(self, leg, origin, target):
        """Whether a roll, or days without a price, fall between the prices that surround the day."""
        for name in (leg, "FX") if leg in self.foreign else (leg,):
            dates = self.prices[name].index
            before, after = dates[dates <= origin][-1], dates[dates >= target][0]
            skipped = DAYS[(before < DAYS) & (after > DAYS)]
            rolled = name in self.futures and before.month != after.month
            if rolled or skipped.isin(self.halted[name]).any() or len(skipped) > 3:
                return True
        return False


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_stored_pnl_is_the_mark_to_market_of_the_same_positions_apart_from_estimated_legs(tmp_path, seed):
    book = RandomBook(tmp_path, seed)
    book.project.backfill(START.date(), series=["book"])
    plain = book.marked_to_market()
    days = book.project.frame("FROM portfolio_risk ORDER BY origin_date")
    legs = book.project.frame("FROM portfolio_legs")
    assert list(days["origin_date"][1:]) == list(days["target_date"][:-1])
    assert plain[: days["origin_date"][0]].abs().sum().sum() == 0
    assert plain[days["target_date"].max() :][1:].abs().sum().sum() == 0

    compared = 0
    for day in days.itertuples():
        true = plain[day.origin_date : day.target_date][1:].sum()
        own = legs[legs["origin_date"] == day.origin_date].set_index("leg")
        stored = own["realized_pnl"].reindex(LEGS).fillna(0.0)
        assert stored.sum() == pytest.approx(np.nan_to_num(day.realized_pnl), abs=1e-8)
        assert day.partly_estimated == (own["estimated"] & (own["units"] != 0)).any()
        for leg in LEGS:
            if leg in own.index and (own["estimated"][leg] or (np.isnan(day.realized_pnl) and true[leg])):
                assert book.may_be_estimated(leg, day.origin_date, day.target_date), (leg, day)
            else:
                assert stored[leg] == pytest.approx(true[leg], abs=1e-8), (leg, day)
                compared += true[leg] != 0
    assert compared > 60


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_day_by_day_runs_of_a_random_book_store_what_a_backfill_does(tmp_path, seed):
    whole, daily = (RandomBook(tmp_path / name, seed).project for name in ("whole", "daily"))
    whole.backfill("2021-05-04", "2021-06-15", series=["book"])
    for day in ("2021-05-03", "2021-05-12", "2021-05-13", "2021-06-01", "2021-06-30"):
        daily.run(day)
    same = (
        "SELECT origin_date, var_amount, es_amount, realized_pnl, fit_id FROM portfolio_risk "
        "WHERE target_date BETWEEN '2021-05-10' AND '2021-06-04' AND NOT outdated ORDER BY ALL"
    )
    assert len(daily.frame(same)) >= 18
    pd.testing.assert_frame_equal(daily.frame(same), whole.frame(same), check_exact=True)
    assert daily.cli("audit", "replay", "--from", "2021-05-01", "--to", "2021-07-05").status == 0
