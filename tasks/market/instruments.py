"""The instrument that a leg of a portfolio is."""

from riskcore.instruments import Future, Instrument, Spot
from tasks.config import Config


def instrument_of(config: Config, leg: str, fx: str | None) -> Instrument:
    return Future(leg, fx) if config.series[leg].is_future else Spot(leg, fx)
