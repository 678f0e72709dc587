"""Several instruments at one day's close, ready to be revalued under any moves of their factors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from riskcore.arrays import Floats
from riskcore.instruments.base import TIME, Factors, Instrument

_BUMP = 1e-6


@dataclass(frozen=True)
class Revaluation:
    """Several instruments at one day's close, ready to be revalued under any moves of their risk factors.

    Attributes
    ----------
    legs : sequence of Instrument
        The instruments.
    factors : tuple of str
        The names of all their risk factors.
    levels : ndarray of shape (factors,)
        The level of each factor at the close.
    day : float
        The day of the close, as a level of `TIME`.
    elapsed : float
        The number of calendar days that pass in each scenario.
    loadings : mapping
        For a factor whose given moves include a share of other factors' moves, those shares by name. They are
        taken out before the legs are revalued. So a bond's spread can be given as the move of its yield.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import Revaluation, Spot
    >>> book = Revaluation([Spot("oil", fx="TRM")], ("oil", "TRM"), np.array([80.0, 4000.0]), day=0.0)
    >>> book.growth(np.log([[1.1, 1.0], [1.1, 1.1]])).round(6).tolist()
    [[0.1, 0.21]]
    """

    legs: Sequence[Instrument]
    factors: tuple[str, ...]
    levels: Floats
    day: float
    elapsed: float = 0.0
    loadings: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @cached_property
    def exposures(self) -> Floats:
        """The exposure of one unit of each leg, of shape (legs,)."""
        return np.concatenate([leg.exposure(self._levels) for leg in self.legs])

    def growth(self, moves: Floats) -> Floats:
        """Compute each leg's P&L as a fraction of its exposure.

        Parameters
        ----------
        moves : ndarray of shape (scenarios, factors)
            The log returns of the factors.

        Returns
        -------
        ndarray of shape (legs, scenarios)
            Simple returns, as decimals. They are 0 for a leg that has matured.
        """
        named = self._moves(moves)
        return np.array([leg.pnl(self._levels, named) for leg in self.legs]) / self._divisors[:, None]

    def growth_of(self, leg: int, moves: Floats) -> Floats:
        """Compute `growth` for one leg alone.

        Parameters
        ----------
        leg : int
            The leg's position in `legs`.
        moves : ndarray of shape (scenarios, factors)
            The log returns of the factors.

        Returns
        -------
        ndarray of shape (scenarios,)
            Simple returns, as decimals.
        """
        return np.asarray(self.legs[leg].pnl(self._levels, self._moves(moves)) / self._divisors[leg])

    @cached_property
    def carry(self) -> Floats:
        """Each leg's growth if no factor moves."""
        return self.growth(np.zeros((1, len(self.factors))))[:, 0]

    @cached_property
    def _divisors(self) -> Floats:
        """The exposures, with 1 for a leg that has matured. Its P&L is 0, so its growth is 0 and not NaN."""
        return np.where(self.exposures == 0.0, 1.0, self.exposures)

    @cached_property
    def slopes(self) -> Floats:
        """The derivative of each leg's growth by each factor's move, (legs, factors)."""
        bumps = _BUMP * np.eye(len(self.factors))
        up, down = np.hsplit(self.growth(np.vstack((bumps, -bumps))), 2)
        return (up - down) / (2.0 * _BUMP)

    @cached_property
    def _levels(self) -> Factors:
        return dict(zip(self.factors, self.levels[:, None], strict=True)) | {TIME: np.array([self.day])}

    def _moves(self, moves: Floats) -> Factors:
        named = dict(zip(self.factors, np.ascontiguousarray(moves.T), strict=True))
        for name in (name for name in self.factors if name in self.loadings):
            named[name] = named[name] - sum(share * named[of] for of, share in self.loadings[name].items())
        return named | {TIME: np.array([self.elapsed])}


def total(amounts: Floats, by_leg: Floats) -> Floats:
    """Add up the legs of a book.

    The legs are added one by one. A matrix product would round differently for another number of scenarios or
    of threads.

    Parameters
    ----------
    amounts : ndarray of shape (legs,)
        How much of each leg is held, negative if short.
    by_leg : ndarray of shape (legs, scenarios)
        A figure for one unit of each amount, such as `Revaluation.growth` gives.

    Returns
    -------
    ndarray of shape (scenarios,)
        The sum of each amount times its row. It is NaN where any leg is.

    Examples
    --------
    >>> import numpy as np
    >>> from riskcore.instruments import total
    >>> total(np.array([100.0, -50.0]), np.array([[0.5, -0.25], [0.5, 0.5]])).tolist()
    [25.0, -50.0]
    """
    book = np.zeros(by_leg.shape[1])
    for amount, row in zip(amounts.tolist(), by_leg, strict=True):
        book += amount * row
    return book
