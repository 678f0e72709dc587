"""VaR and ES over several days, what happened over them, and the backtest of periods that do not overlap."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from riskcore.arrays import Floats, Ints, sides_of, tail_probability
from riskcore.backtests.basel import zones
from riskcore.errors import AbsurdFit, FitFailed
from riskcore.forecasting.fitting import Fit
from riskcore.forecasting.guards import WIDEST
from riskcore.horizon import Simulates, horizon_forecast
from riskcore.instruments import Revaluation, day_number, total
from riskcore.models import registry
from riskcore.models.base import Estimate, Risk
from riskcore.portfolio import capital
from riskcore.portfolio import registry as joint_registry
from riskcore.portfolio.carry import clear_of_rounding
from riskcore.portfolio.outlook import Outlooks, simulate_moves, var_and_es
from tasks.config.forecast import OFFICIAL
from tasks.forecast.plan import make_batches, stored_fits
from tasks.forecast.schedule import Schedule
from tasks.forecast.units import Unit, compute
from tasks.market.calendars import DAY, WEEKDAYS
from tasks.market.subjects import Subject
from tasks.portfolios.books import StoredBook
from tasks.portfolios.valuation import Valuation
from tasks.results.snapshot import RunSnapshot, Tables
from tasks.store.fingerprints import of_names
from tasks.store.groups import Groups
from tasks.store.ledger import Ledger

JOINT_MODEL, FALLBACK_MODEL = "fhs", "gjr-fhs"
FEWEST_PATHS, PATHS_BEYOND = 20_000, 100


class Holding:
    """`stops` has the number of days for which each leg is held. Days to maturity are counted as weekdays."""

    def __init__(self, book: Revaluation, origin: np.datetime64, horizon: int) -> None:
        day, elapsed = np.array([origin]), []
        for _ in range(horizon):
            day = WEEKDAYS.next_day(day)
            elapsed.append(float((day[0] - origin) / DAY))
        left = [day_number(leg.maturity) - book.day if leg.maturity else np.inf for leg in book.legs]
        self.stops: list[int] = np.minimum(np.searchsorted(elapsed, left) + 1, horizon).tolist()
        self._books = {stop: replace(book, elapsed=elapsed[stop - 1]) for stop in set(self.stops)}

    def growth(self, moves: Mapping[int, Floats]) -> Floats:
        """Each leg's P&L over its exposure, (legs, paths), from the cumulative moves at each stop."""
        return np.array(
            [self._books[stop].growth_of(leg, moves[stop]) for leg, stop in enumerate(self.stops)]
        )

    @property
    def carry(self) -> Floats:
        """`growth` on the one path along which no factor moves."""
        return np.array([[self._books[stop].carry[leg]] for leg, stop in enumerate(self.stops)])


@dataclass(frozen=True)
class Simulated:
    """VaR and ES as returns. `one_day` is (days, 2, levels), and `risk` is (horizons, days, 2, levels).

    `carry`, (horizons, days), is what a book gains if no factor moves. `instant` is a book's `risk` if the
    moves came at once.
    """

    one_day: Floats
    risk: Floats
    instant: Floats
    carry: Floats
    status: np.ndarray


def simulating_model(subject: Subject) -> str:
    """The model that simulates the paths.

    It is the reported model if that can be simulated. Otherwise it is a member that can, preferably one with
    empirical shocks.
    """
    if subject.book:
        return JOINT_MODEL
    settings = subject.settings
    able = [name for name in settings.members if isinstance(registry.load(name), Simulates)]
    if (reported := settings.pinned or settings.reported_model) in able:
        return reported
    # Leave out the models whose volatility does not revert to a mean, or that have no volatility.
    able = [name for name in able if not any(each in name for each in ("riskmetrics", "ewma", "qar"))]
    return min(able, key=lambda name: not name.endswith("-fhs"), default=FALLBACK_MODEL)


def path_count(subject: Subject) -> int:
    return max(FEWEST_PATHS, round(PATHS_BEYOND / min(map(tail_probability, subject.settings.levels))))


def simulate(ledger: Ledger, schedule: Schedule, model: str, days: Ints) -> Simulated:
    """Simulate each day with the fit behind the model's one-day forecast, fitting it here if it is not
    stored.
    """
    subject, settings = schedule.subject, schedule.subject.settings
    shape = (len(days), 2, len(settings.levels))
    status = np.empty((len(settings.horizons), len(days)), dtype=object)
    one_day, risk = np.full(shape, np.nan), np.full((len(settings.horizons), *shape), np.nan)
    carry, instant = np.zeros(status.shape), risk.copy()
    for batch in make_batches(
        schedule, {model: days}, stored_fits(Groups(ledger, [schedule.subject.name]), schedule, {model: days})
    ):
        for unit in batch:
            computed, rows = compute(unit), np.searchsorted(days, unit.days)
            figures = computed.figures
            one_day[rows], status[:, rows] = figures.risk[:2].swapaxes(0, 1), figures.status
            for own in np.flatnonzero(~np.isnan(figures.risk[0]).any(axis=1)).tolist():
                block = int(figures.blocks[own]) - unit.first_block
                params = (unit.known.get(block) or computed.fits[block + unit.first_block]).estimate.params
                for number, horizon in enumerate(settings.horizons):
                    try:
                        made = _figures(subject, unit, own, block, params, horizon)
                        risk[number, rows[own]], instant[number, rows[own]], carry[number, rows[own]] = made
                    except FitFailed as failure:
                        status[number, rows[own]] = failure.status
    return Simulated(one_day, risk, instant, carry, status)


def _figures(
    subject: Subject, unit: Unit, own: int, block: int, params: Mapping[str, float], horizon: int
) -> tuple[Floats, Floats | float, float]:
    """VaR and ES for day `own` of the unit, the same of an instantaneous shock, and the carry.

    Random numbers are seeded by the series, date and horizon.
    """
    (returns, window), levels, held = unit.blocks.history(block, own), unit.blocks.levels, unit.held
    origin, paths = subject.dates[unit.days[own]], path_count(subject)
    seed = int(of_names(subject.name, str(origin), horizon)[0])
    if held is None:
        unused = Risk(*np.empty((3, 1, len(levels))))
        fit = Fit(unit.model, levels, returns, Estimate(params), unused)
        return horizon_forecast(fit, horizon, paths=paths, seed=seed)[["var", "es"]].to_numpy().T, np.nan, 0.0
    outlooks = Outlooks(joint_registry.load(unit.model), params, returns, window, levels)
    book = held.revaluations[own]
    holding = Holding(book, origin, horizon) if book else None
    stops = {horizon, *(holding.stops if holding else ())}
    carry = float(total(held.weights[own], holding.carry)[0]) if holding else 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        moves = simulate_moves(outlooks, len(returns), stops, paths, np.random.default_rng(seed))
        growth = holding.growth(moves) if holding else np.expm1(moves[horizon].T)
        outcomes = at_once = total(held.weights[own], growth)
        earned = subject.pasts[subject.past_of[unit.days[own]]].carry
        if horizon == capital.HORIZON and (book or earned is not None):
            # The paths of a bond index drift by the carry of the days that they were fitted on.
            fitted = slice(unit.blocks.starts[block], unit.blocks.ends[block])
            shocks = moves[horizon] - (0.0 if earned is None else horizon * earned[fitted].mean(axis=0))
            growth = replace(book, elapsed=0.0).growth(shocks) if book else np.expm1(shocks.T)
            at_once = total(held.weights[own], growth)
    if np.isfinite(outcomes).all():
        figures = clear_of_rounding(var_and_es(outcomes, levels), carry, levels) + 0.0
        if book or np.abs(figures).max() <= WIDEST * np.sqrt(horizon) * np.abs(returns).max():
            return figures, var_and_es(at_once, levels) + 0.0 if horizon == capital.HORIZON else np.nan, carry
    raise AbsurdFit(f"paths of {unit.model} explode within {horizon} days")


def outcomes(snapshot: RunSnapshot, days: Ints) -> Tables:
    """A series' summed log return, or the P&L of the origin's units, held to the end of the period."""
    subject, frames = snapshot.subject, []
    left_out = np.cumsum(pd.notna(subject.excluded))
    for horizon in subject.settings.horizons:
        ended = days[days + horizon < len(subject.dates)]
        if subject.book:
            realized = _pnl(snapshot, ended, horizon)
        else:
            realized = np.asarray(
                sum(np.nan_to_num(subject.returns[ended + lag + 1]) for lag in range(horizon))
            )
        columns = {
            "origin_date": subject.dates[ended],
            "horizon_days": horizon,
            "end_date": subject.dates[ended + horizon],
            "realized": realized,
            "days_left_out": left_out[ended + horizon] - left_out[ended],
        }
        frames.append(pd.DataFrame(columns).dropna())
    return {"horizon_outcomes": pd.concat(frames, ignore_index=True)}


def _pnl(snapshot: RunSnapshot, days: Ints, horizon: int) -> Floats:
    """Added up day by day, so that coupons, rolls and a maturity count as they do in the daily P&L."""
    dates, pnl = snapshot.subject.dates, np.full(len(snapshot.subject.dates), np.nan)
    alike = defaultdict[Valuation, dict[int, StoredBook]](dict)
    for day, book in snapshot.books_on(days):
        if book.exposures.any():
            alike[book.valuation][day] = book
    for valuation, books in alike.items():
        own = np.array(list(books))
        rows = valuation.rows_of(dates[own[0] : own[-1] + horizon + 1])
        splits = valuation.splits[rows[:-1]]
        daily = valuation.exposures(rows[:-1]) * valuation.growth(rows[:-1], rows[1:])[0] * splits
        gains = sum(daily[own - own[0] + lag] for lag in range(horizon)) / splits[own - own[0]]
        pnl[own] = sum((np.array([book.units for book in books.values()]) * gains).T)
    return pnl[days]


def backtests(snapshot: RunSnapshot, days: Ints) -> Tables:
    """Count exceptions in periods that do not overlap.

    The sample is the first stored period, then the next one that begins after it ends, and so on. A period
    that has no VaR counts as an exception.
    """
    risk, ended, frames = snapshot.results("horizon_risk"), snapshot.results("horizon_outcomes"), []
    keys = ["origin_date", "horizon_days"]
    ended = ended.merge(risk[keys].drop_duplicates())
    for _, periods in ended.groupby("horizon_days"):
        starts, ends, chosen = periods["origin_date"].to_numpy(), periods["end_date"].to_numpy(), [0]
        while (following := int(np.searchsorted(starts, ends[chosen[-1]]))) < len(starts):
            chosen.append(following)
        frames.append(periods.iloc[chosen].merge(risk, on=keys))
    if not frames:
        return {}
    rows = pd.concat(frames, ignore_index=True)
    side, scale = sides_of(rows["level"]), rows["gross"].fillna(1.0)
    counts = {
        "periods": 1,
        "exceptions": ~(side * rows["realized"] <= side * rows["var"] * scale),
        "sqrt_time_exceptions": ~(side * rows["realized"] <= side * rows["sqrt_time_var"] * scale),
        "days_left_out": rows["days_left_out"],
    }
    cases = ["model", "horizon_days", "level"]
    tested = rows[["origin_date", *cases, "end_date"]].assign(**counts)
    tested[list(counts)] = tested.groupby(cases)[list(counts)].cumsum()
    exceptions, periods = tested["exceptions"].to_numpy(), tested["periods"].to_numpy()
    alphas = tested["level"].map(tail_probability).to_numpy()
    tested = tested.assign(
        p_value=bdtrc(exceptions - 1, periods, alphas), zone=zones(exceptions, periods, alphas)
    )
    return {"horizon_backtests": tested[tested["origin_date"].isin(snapshot.subject.dates[days])]}


def horizons(snapshot: RunSnapshot, days: Ints) -> Tables:
    """Rows for the simulated model, and for `official` if it combines the members or is that model."""
    subject, settings = snapshot.subject, snapshot.subject.settings
    schedule = snapshot.schedule
    days = days[days >= schedule.first_day]
    if schedule.book_ids is not None:
        # Skip the days whose positions were edited after the forecast was stored. They must be restated
        # first.
        days = days[schedule.book_ids[days] == snapshot.reported.book_ids[days]]
    if not len(days):
        return {}
    model, levels = simulating_model(subject), np.array(settings.levels)
    made, sides = simulate(snapshot.inputs.ledger, schedule, model, days), sides_of(levels)
    figures = {model: (made.one_day, made.risk, made.instant)}
    if settings.combined and settings.pinned in (None, model):
        official = snapshot.reported.figures[days]
        carry = subject.book.carry[days, None, None] if subject.book else 0.0
        later = made.carry[..., None, None]
        net = made.one_day - carry, official - carry, sides
        figures[OFFICIAL] = (
            official,
            _rescaled(made.risk - later, *net) + later,
            _rescaled(made.instant, *net),
        )
    gross = np.abs(subject.book.exposures[days]).sum(axis=1) if subject.book else np.full(len(days), np.nan)
    frames = [
        pd.DataFrame(
            {
                "origin_date": subject.dates[days].repeat(len(levels)),
                "model": name,
                "horizon_days": horizon,
                "level": np.tile(levels, len(days)),
                "var": risk[number, :, 0].ravel(),
                "es": risk[number, :, 1].ravel(),
                "instant_var": instant[number, :, 0].ravel(),
                "sqrt_time_var": np.sqrt(horizon) * one_day[:, 0].ravel(),
                "sqrt_time_es": np.sqrt(horizon) * one_day[:, 1].ravel(),
                "gross": gross.repeat(len(levels)),
                "is_reported": name == list(figures)[-1],
                "simulated_by": model,
                "paths": path_count(subject),
                "status": made.status[number].repeat(len(levels)),
            }
        )
        for name, (one_day, risk, instant) in figures.items()
        for number, horizon in enumerate(settings.horizons)
    ]
    return {"horizon_risk": pd.concat(frames, ignore_index=True)}


def _rescaled(risk: Floats, own: Floats, official: Floats, sides: Floats) -> Floats:
    """Scale the simulated figures by the ratio of the one-day figure of `official` to the model's own.

    The ratio is applied only where both one-day figures are losses. All figures are net of carry.
    """
    losses = (sides * own > 0) & (sides * official > 0)
    scaled = risk * np.divide(official, own, out=np.ones_like(own), where=losses)
    scaled[:, :, 1] = sides * np.maximum(sides * scaled[:, :, 0], sides * scaled[:, :, 1])
    return scaled
