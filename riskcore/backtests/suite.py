"""Every backtest of every model and level of one series, as columns."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from riskcore.arrays import Floats, as_levels, sides_of, tail_probability
from riskcore.backtests.basel import BASEL, write_basel
from riskcore.backtests.comparison import RANKING, compare
from riskcore.backtests.coverage import COVERAGE, write_coverage
from riskcore.backtests.dynamic_quantile import dynamic_quantile
from riskcore.backtests.expectiles import EXPECTILES, expectile_tests
from riskcore.backtests.losses import COST_OF_CAPITAL, LOSSES, write_losses
from riskcore.backtests.multilevel import pearson_test
from riskcore.backtests.results import Results, Sheet
from riskcore.backtests.shortfall import SHORTFALL, shortfall_tests
from riskcore.backtests.tally import Case, tally
from riskcore.checks.arguments import check_risks
from riskcore.errors import InvalidInput
from riskcore.models.base import Risk

CHEAP_TESTS = ("hit_rate", *COVERAGE, *BASEL, *LOSSES)
TESTS = (
    "hit_rate",
    *COVERAGE,
    *BASEL,
    "dq",
    "multilevel_pearson",
    *SHORTFALL,
    *EXPECTILES,
    *LOSSES,
    *RANKING,
)
"""The names of all the tests, losses and comparisons, in the order in which `evaluate` reports them."""


def evaluate(
    returns: Floats,
    forecasts: Mapping[str, Risk],
    levels: Sequence[float],
    suite: Literal["cheap", "full"] = "full",
    *,
    to_percent: float = 100.0,
    cost_of_capital: float = COST_OF_CAPITAL,
    check_input: bool = True,
) -> Results:
    """Backtest several models of one series at several levels, and compare them.

    NaN marks a missing return or forecast, as in `backtest`. `capital_multiplier` and `desk_test` need 250
    days that have a return. `capital_multiplier` is FRTB's, for stressed ES. Do not apply it to VaR.

    Parameters
    ----------
    returns : ndarray of shape (days,)
        Daily returns, oldest first.
    forecasts : Mapping[str, Risk]
        Each model's forecasts by name, of shape (days, levels), in the unit and with the sign of the returns.
    levels : sequence of float
        The level of each column.
    suite : {"full", "cheap"}
        `cheap` runs the coverage tests, the Basel tests and the losses. `full` adds the simulated tests and
        the comparison of the models.
    to_percent : float
        The loss `lopez` is computed on the returns times this factor. The default suits decimal returns.
    cost_of_capital : float
        The daily rate in the loss `sarma_flf`.
    check_input : bool
        Whether to refuse dates out of order, prices given as returns, and mixed units. Turn it off to score
        forecasts that are known to be in the right unit, however bad they are.

    Returns
    -------
    Results
        One row for each model, level and test.

    Raises
    ------
    InvalidInput
        If a shape is wrong, a level repeats, `suite` is unknown, or `check_input` finds a mistake.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_normal(1000)  # simulated, in percent
    >>> from riskcore.backtests import evaluate
    >>> risk = riskcore.Risk(*(np.full((1000, 1), z) for z in (-2.326, -2.665, -1.717)))
    >>> results = evaluate(returns, {"normal": risk}, [0.01], "cheap", to_percent=1.0)
    >>> results.verdict[results.test == "kupiec"].tolist()
    ['pass']
    """
    if suite not in ("cheap", "full"):
        raise InvalidInput(f"suite must be 'cheap' or 'full', but is {suite!r}")
    if len(as_levels(levels)) < len(levels):
        raise InvalidInput(f"levels must be distinct, but are {list(levels)}")
    shape = (len(returns), len(levels))
    risks = [_checked(name, risk, shape) for name, risk in forecasts.items()]
    if check_input:
        check_risks(returns, forecasts, levels)
    returns = _for_kernels(returns)
    mirrors = -sides_of(levels)
    alphas = np.array([tail_probability(level) for level in levels])
    sheet = Sheet(TESTS if suite == "full" else CHEAP_TESTS, list(forecasts), levels)
    sums = tally(returns, risks, mirrors, alphas)
    by_case = np.tile(alphas, len(risks))
    write_coverage(sheet, sums, by_case)
    write_basel(sheet, sums, by_case, int(np.count_nonzero(~np.isnan(returns))))
    write_losses(sheet, sums, by_case, to_percent, cost_of_capital)
    if suite == "full" and risks:
        _write_the_rest(sheet, returns, dict(zip(forecasts, risks, strict=True)), levels)
    return sheet.results()


def _write_the_rest(
    sheet: Sheet, returns: Floats, risks: Mapping[str, Risk], levels: Sequence[float]
) -> None:
    width = len(levels)
    cases = [Case.of(returns, risk, *level) for risk in risks.values() for level in enumerate(levels)]
    for index, case in enumerate(cases):
        conclusions = (dynamic_quantile(case), *shortfall_tests(case), *expectile_tests(case))
        for test, conclusion in zip(("dq", *SHORTFALL, *EXPECTILES), conclusions, strict=True):
            sheet.write(test, index, *conclusion)
    for left in {level < 0.5 for level in levels}:
        tail = [column for column, level in enumerate(levels) if (level < 0.5) == left]
        outermost = min(tail, key=lambda column: cases[column].alpha)
        for first in range(0, len(cases), width):
            conclusion = pearson_test([cases[first + column] for column in tail])
            sheet.write("multilevel_pearson", first + outermost, *conclusion)
    for column in range(width):
        for test, model, conclusion in compare(list(risks), cases[column::width]):
            sheet.write(test, model * width + column, *conclusion)


def _for_kernels(values: Floats) -> Floats:
    """Contiguous and writable, the one type that the kernels are compiled for."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


def _checked(name: str, risk: Risk, shape: tuple[int, int]) -> Risk:
    figures = [_for_kernels(each) for each in (risk.var, risk.es, risk.expectile)]
    for each in figures:
        if each.shape != shape:
            raise InvalidInput(f"{name} has forecasts of shape {each.shape}, but (days, levels) is {shape}")
    return Risk(*figures)
