"""What a column's values say of its series: whether it is a daily price, a yield or a future.

`roll` leaves returns out of the models and the backtests, which makes the risk smaller if they were real. So
it is only ever suggested.
"""

import re
from typing import cast

import numpy as np
import pandas as pd

from riskcore.arrays import rarest_level
from tasks.commands.init.found import Found, Key, Proposal
from tasks.config.forecast import DEFAULT_LEVELS, DEFAULT_MIN_WINDOW
from tasks.config.series import CalendarName, Thresholds
from tasks.ingest.tables.vocabulary import any_of, fold
from tasks.market.calendars import DAY, WEEKDAYS, as_days, calendar_named
from tasks.market.not_prices import kind_of_change, spacing_of

# A Colombian government bond's ticker is four letters, its term and its maturity, as in TFIT10150630.
_INTEREST = any_of(
    r"yields? yld ytm tir rendimientos? rentabilidad juros interes interest cupon coupon zero porcentaje "
    r"percent % ibr dtf tib sofr libor euribor tiie cdi selic tes\d* t[a-z]{3}\d{8} ust\d* treasury bunds? "
    r"gilts? cetes bonds? bonos? swaps? ois curva curve govt dgs\d+(?:mo)? dtb\d+ usgg\d+\w* tnx tyx fvx irx"
)
_RATE = re.compile(f"{_INTEREST.pattern}|{any_of('rates? tasas? taxas?').pattern}")
_CURRENCY = any_of("dolar dollar euro divisas?")
_EXCHANGE_RATE = any_of(
    r"cambio cambial representativa trm exchange_rates? fx "
    r"(?:usd|eur|gbp|jpy|chf|cad|aud|mxn|brl|clp|pen|cop)_(?:usd|eur|gbp|jpy|chf|cad|aud|mxn|brl|clp|pen|cop)"
)
_STATED_PRICE = any_of("precio price preco nav etf fund fondo")
_BASIS_POINTS = any_of("bps? pbs? basis_points puntos_basicos")
_TERM = re.compile(
    r"(?<![0-9.,])([0-9]{1,2}(?:[.,][0-9]+)?)[ _-]?"
    r"(?:(y|yrs?|years?|a|a[nñ]os?)|(m|mo|months?|mes|meses))(?![^\W_])",
    re.IGNORECASE,
)
_FRED_TERM = re.compile(r"\bDGS([0-9]+)(?:()|(MO))\b", re.IGNORECASE)
# In percent a year. A bond's price or an index lies above this, and nearly every yield below.
_HIGHEST_YIELD, _HIGHEST_USUAL_YIELD = 50.0, 20.0
# Yields that never exceed this may be fractions, with 0.095 for 9.5%.
_LARGEST_FRACTION = Thresholds().fraction_below

# Oil closed below zero once, and files have a few bad prints. A price does neither often.
_MOST_NOT_POSITIVE = 0.05
# The median daily move, in logs. Even a very volatile price stays well below this.
_WILDEST_MOVE = 0.12
_FEWEST_TO_JUDGE = 20
_SPREAD = any_of("spreads? cds embi diferencial")

_FUTURE = any_of(r"futures? futuros? front_month comdty rbob contract contrato settle settlement")
_YAHOO_FUTURE = re.compile(r"\w=F\b")
_FEWEST_MONTHS = 36
# With 36 months of fat-tailed returns, chance alone seldom doubles the mean size of a day's move.
_TELLING_RATIO = 2.0

# The shorter windows that are tried (some default models need 125 returns),
# and the returns to spare for prices that the quality checks hold out.
_SHORTER_WINDOWS = (200, 125)
_SPARE = 10
_YEAR = 250
# A publisher may be a week or two late. A column that stops earlier than this has ended.
_ENDED_AFTER = pd.Timedelta(days=30)


def is_yield(found: Found) -> bool:
    """Whether the words around the series, and the size of its values, say that it is an interest rate."""
    if found.percent:
        return True
    header = fold(found.header)
    if _BASIS_POINTS.search(header):
        return True
    if _typical(found) > _HIGHEST_YIELD or _is_exchange_rate(found):
        return False
    if _RATE.search(header) or _maturities(found.header):
        return True
    # Vendors head a yield "Price" or "Close", and say what it is only in the title or the file's name.
    return bool(_RATE.search(fold(found.context))) and not (found.title and _STATED_PRICE.search(header))


def propose_kind(proposal: Proposal) -> None:
    """Add the keys of a yield, or ask the user for what the file does not say."""
    found = proposal.found
    if not is_yield(found):
        if _could_be_a_yield(found):
            advice = 'If it is a rate, add kind = "yield" and its maturity in years, as in maturity = 5.'
            if _typical(found) < _HIGHEST_USUAL_YIELD:
                # A yield that is taken for a price has its risk read from the wrong tail.
                proposal.obstacles.append(
                    f"Nothing shows whether it is a price or an interest rate. {advice}"
                )
            else:
                proposal.cautions.append(f"Taken as a price, though it could be an interest rate. {advice}")
        return
    proposal.keys.append(Key("kind", "yield", "in percent a year"))
    # In a table of several series, a term in the file's name or title may be that of another column.
    terms = _maturities(found.header) or (set() if found.title else _maturities(found.context))
    if len(terms) == 1:
        (years,) = terms
        proposal.keys.append(Key("maturity", years, "in years"))
        proposal.cautions.append(
            f"Taken as a zero-coupon yield with a maturity of {years:g} year{'s' * (years != 1)}, judging "
            "by its name. The risk is that of holding such a bond, and grows with the maturity."
        )
    else:
        proposal.keys.append(Key("maturity", None, "in years, such as 5 or 0.25"))
        proposal.obstacles.append(
            "It looks like a yield, and the file does not give its maturity. Fill in maturity or, if it is a "
            "price, delete kind and maturity."
        )
    if "nominal" in fold(found.header).split():
        proposal.cautions.append("It is a nominal rate, and tailwatch takes every yield as effective annual.")
    if _BASIS_POINTS.search(fold(found.header)):
        proposal.keys.append(Key("scale", 0.01, "from basis points to percent"))
    elif not found.percent and found.quotes.abs().max() < _LARGEST_FRACTION:
        proposal.keys.append(Key("scale", 100, "from fractions to percent"))
        proposal.obstacles.append(
            "The yields look like fractions, with 0.05 for 5%. If they are, keep scale = 100. If they are "
            "already in percent, delete it."
        )


def _is_exchange_rate(found: Found) -> bool:
    words = fold(found.own_words)
    if _EXCHANGE_RATE.search(words):
        return True
    # A "spot rate" may also be a zero-coupon yield, but then nobody heads it "price".
    spot = "spot" in words.split() and _STATED_PRICE.search(fold(found.header))
    return bool(spot or _CURRENCY.search(words)) and not (_INTEREST.search(words) or _maturities(words))


def _could_be_a_yield(found: Found) -> bool:
    """Small values that nothing calls a price, or the name of a rate on values too large for most rates."""
    header = fold(found.header)
    if _is_exchange_rate(found):
        return False
    if _typical(found) >= _HIGHEST_USUAL_YIELD:
        return bool(_RATE.search(header)) and not _STATED_PRICE.search(header)
    # "5y" in a file's name is as often the length of the history as a maturity.
    return bool(_maturities(found.context)) or not (found.traded or _STATED_PRICE.search(header))


def _typical(found: Found) -> float:
    return float(np.median(found.quotes.abs()))


def _maturities(text: str) -> set[float]:
    """Every term that the text names, in years: "10Y", "5 años", "3M"."""
    terms = _FRED_TERM.findall(text) or _TERM.findall(text)
    if not terms and re.search("overnight(?! index)", text, re.IGNORECASE):
        return {round(1 / 365, 4)}
    years = (float(number.replace(",", ".")) / (12 if months else 1) for number, _, months in terms)
    return {int(each) if each.is_integer() else round(each, 4) for each in years if 0 < each <= 50}


def why_not_daily_prices(found: Found) -> str | None:
    """The reason to leave the series out, or None if it can be a daily price or yield."""
    values = found.quotes.to_numpy()
    values = values[np.isfinite(values)]
    if spacing := spacing_of(found.quotes.index):
        return f"The values are {spacing}, and tailwatch needs daily ones. Export them with a daily interval."
    if len(values) < _FEWEST_TO_JUDGE:
        return f"There are fewer than {_FEWEST_TO_JUDGE} values, which is too few for any forecast."
    steps = np.diff(values)
    if not steps.any():
        return "The value never changes."
    if kind := kind_of_change(values):
        return f"The values look like {kind}, and not like prices."
    if _SPREAD.search(fold(found.header)):
        return "The header names a spread, which is neither a price nor a yield."
    if is_yield(found):
        return None
    if (values == values.round()).all() and (np.abs(steps) == 1).all() and abs(steps.sum()) == len(steps):
        return "The values only number the rows."
    if np.mean(values <= 0) > _MOST_NOT_POSITIVE:
        return "Many of the values are zero or negative, so they are not prices."
    if np.median(np.abs(np.diff(np.log(values[values > 0])))) > _WILDEST_MOVE:
        return "The values move by more than 12% on most days, as volumes do and prices do not."
    if (values == values.round()).all() and len(np.unique(values)) < 5:
        return "The values are a few whole numbers, as codes are."
    return None


def propose_roll(proposal: Proposal) -> None:
    """Suggest `roll` if the name is that of a future, or if the price jumps as each month begins."""
    found = proposal.found
    words = found.own_words
    ratio = first_of_month_ratio(found.quotes)
    named = _FUTURE.search(fold(words)) or _YAHOO_FUTURE.search(words)
    if proposal.chosen.get("kind") == "yield" or not (named or ratio >= _TELLING_RATIO):
        return
    evidence = (
        f" Its first move of a month is {ratio:.1f} times as large as the others." if ratio >= 1.3 else ""
    )
    proposal.keys.append(Key("instrument", "future", "if it is a future", active=False))
    proposal.keys.append(
        Key("roll", "month-end", "if its contract changes at each month's end", active=False)
    )
    proposal.cautions.append(
        f"This may be a future.{evidence} For now, a jump from one contract to the next counts as a real "
        'move. If the contract changes at the end of each month, set roll = "month-end".'
    )


def first_of_month_ratio(quotes: pd.Series) -> float:
    """The mean size of each month's first move over that of the other moves. NaN if the history is short."""
    prices = quotes[(quotes > 0) & np.isfinite(quotes)]
    prices = prices[prices.diff() != 0]
    moves = np.abs(np.diff(np.log(prices.to_numpy())))
    first = np.diff(prices.index.to_numpy().astype("datetime64[M]")).astype(bool)
    if min(first.sum(), (~first).sum()) < _FEWEST_MONTHS:
        return np.nan
    # One bad print must not decide the answer.
    moves = np.minimum(moves, np.quantile(moves, 0.99))
    return float(moves[first].mean() / moves[~first].mean())


def propose_window(proposal: Proposal) -> None:
    """Lower `min_window`, and drop the levels furthest out, if the history is too short for the defaults."""
    returns = _returns(proposal)
    window = next(
        (each for each in (DEFAULT_MIN_WINDOW, *_SHORTER_WINDOWS) if returns >= each + _SPARE), None
    )
    if window is None:
        proposal.obstacles.append(
            f"It has only {returns} daily returns, and needs at least {_SHORTER_WINDOWS[-1] + _SPARE}. Add "
            "earlier prices to the file."
        )
    elif window < DEFAULT_MIN_WINDOW:
        levels = [level for level in DEFAULT_LEVELS if rarest_level((level,))[1] <= window]
        proposal.keys.append(Key("min_window", window, f"the default is {DEFAULT_MIN_WINDOW} returns"))
        limit = ""
        if len(levels) < len(DEFAULT_LEVELS):
            limit = f", and the levels run from {levels[0]} to {levels[-1]}"
            proposal.keys.append(Key("levels", levels, "the levels further out need a longer history"))
        proposal.cautions.append(
            f"It has only {returns} daily returns, so the models start from {window} instead of "
            f"{DEFAULT_MIN_WINDOW}{limit}. A short history may hold no crisis, and the risk may then look "
            "too small. Some models may give no forecast yet. Add earlier prices if you can."
        )
    elif returns < window + _YEAR:
        proposal.cautions.append(
            f"The models need {window} returns before their first forecast, which leaves about "
            f"{returns - window} days to backtest. The Basel traffic light needs {_YEAR} days to be "
            "reliable. Add earlier prices if you can."
        )


def note_early_end(proposal: Proposal, table_end: pd.Timestamp) -> None:
    """Set aside a series that stopped long before the others of its table, since every run would flag it."""
    last = proposal.found.quotes.index[-1]
    if last < table_end - _ENDED_AFTER:
        proposal.obstacles.append(
            f"Its last value is from {last:%Y-%m-%d}, and the table goes on to {table_end:%Y-%m-%d}. "
            "Every run would report it as stale. Add its latest prices, if it still trades."
        )


def _returns(proposal: Proposal) -> int:
    """About how many returns a run will find. Rows that only repeat a price on a closed day give none."""
    quotes = proposal.found.quotes
    dates, changed = as_days(quotes.index)[1:], np.diff(quotes.to_numpy()) != 0
    name = proposal.chosen.get("calendar")
    calendar = calendar_named(cast(CalendarName, name)) if name else WEEKDAYS
    if proposal.chosen.get("dated") == "in-force":
        return len(np.unique(calendar.ordinal(dates - DAY)))
    return int((calendar.is_open(dates) | (changed & (name is None))).sum())
