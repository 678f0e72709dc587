"""Follows a leg's currency through its exchange rates, to find one that is missing, repeated or inverted."""

import re
from collections.abc import Iterator

from tasks.config import Config
from tasks.config.portfolio import rate_of
from tasks.errors import TailwatchError
from tasks.market.legs import Leg

_PAIR = re.compile(r"([A-Z]{3})[ /_-]?([A-Z]{3})(=X)?")


def check_currencies(config: Config, portfolio: str, leg: Leg) -> Iterator[str]:
    """Raise an error where stated currencies disagree. Yield a remark where only a series' name does."""
    # The series whose unit the leg's value has at each step.
    contract, owners = leg.contract, [*reversed(leg.path), portfolio]
    quoted_as = next(iter(leg.series(config.series)))
    is_rate = contract is None or "fx" in contract.terms.prices
    currency = config.series[leg.quote or quoted_as].currency or config.series[quoted_as].currency
    for inner, owner in zip([leg.holding, *owners], owners, strict=False):
        book, what = config.portfolios[owner], f"{inner} in {owner}" if owner != portfolio else inner
        if inner not in book.fx:
            if currency and book.currency and currency != book.currency:
                raise TailwatchError(
                    f"{what} is in {currency}, and the portfolio in {book.currency}; add the exchange rate, "
                    f'as in fx = {{ {inner} = "RATE" }}, or correct a currency'
                )
            if (
                is_rate
                and owner == portfolio
                and not currency
                and (pair := _pair(quoted_as))[0] == book.currency
            ):
                yield f"{inner} seems to be in {pair[1]}, but counts as {book.currency}; add its rate to fx"
            currency = book.currency or currency
            continue
        rate, divides = rate_of(book.fx[inner], config.series)
        other_way = f'"{rate}"' if divides else f'"1/{rate}"'
        if rate == quoted_as and not divides:
            raise TailwatchError(
                f"{leg.name} is valued with {rate}, so it is already in the currency that {rate} converts "
                f"to, and {owner} converts it again; correct the currency of {inner}, or its fx"
            )
        if currency and currency == book.currency:
            raise TailwatchError(f"{what} is in {currency} already; remove it from fx, or correct a currency")
        stated, wanted = config.series[rate].currency, currency if divides else book.currency
        if stated and (wanted not in (None, stated) or (divides and stated == book.currency)):
            raise TailwatchError(
                f'"{book.fx[inner]}" cannot convert {what} to {book.currency}, because {rate} is a price in '
                f"{stated}; write {other_way} if it goes the other way, or name another rate"
            )
        if not stated and owner == portfolio and book.currency and _pair(rate)[divides] == book.currency:
            base, quote = _pair(rate)
            yield (
                f"{rate} seems to be the price of one {base} in {quote}, so {inner} is converted the wrong "
                f'way; write {other_way} in fx, or else set currency = "{base}" in series.{rate}'
            )
        currency, quoted_as, is_rate = book.currency, "" if divides else rate, False


def _pair(series: str) -> tuple[str, str]:
    """The currency that a series prices and the one that it is priced in, as far as its name tells."""
    found = _PAIR.fullmatch("USDCOP" if series.upper() == "TRM" else series.upper())
    return (found[1], found[2]) if found else ("", "")
