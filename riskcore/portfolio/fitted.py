"""`PortfolioFit`: a fitted joint model, and the risk of any book under it."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskcore.arrays import Floats, Levels, as_levels, as_returns
from riskcore.display.summary import (
    FORECAST,
    Span,
    Summary,
    notes_on_errors,
    number_text,
    parameter_table,
    reading,
    sample_text,
)
from riskcore.errors import AbsurdFit, FitFailed, InvalidInput, TooFewObservations
from riskcore.forecasting.guards import require_observations
from riskcore.models.base import Estimate, Window
from riskcore.portfolio import registry
from riskcore.portfolio.base import JointRisk
from riskcore.portfolio.elliptical import Elliptical
from riskcore.portfolio.scenarios import revalue

Exposures = Mapping[Hashable, float] | ArrayLike

# A larger draw would overflow in exp. Capping it changes no quantile, since it stays far out in the tail.
_LARGEST_LOG_RETURN = 600.0

_NAMED_LEGS = 6


@dataclass(frozen=True)
class PortfolioFit:
    """A joint model fitted to several legs, as `fit_portfolio` returns it. A notebook shows its `summary`.

    The fit does not depend on the positions, so one fit serves any book of these legs. Its forecasts are
    the next day's P&L in the currency of the exposures, and a negative figure is a loss.

    Attributes
    ----------
    model : str
        The model's name.
    legs : tuple
        The names of the legs, or their positions if a plain array was given.
    returns : ndarray of shape (days, legs)
        The decimal log returns that the model was fitted to.
    estimate : Estimate
        What `params`, `std_errors` and `statistics` are read from.
    failure : FitFailed or None
        What a failed fit raises when it is asked for a forecast.
    span : tuple or None
        The first and last labels of the returns, unless they had only positions.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import riskcore
    >>> draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    >>> returns = pd.DataFrame(0.01 * draws, columns=["spot", "future"])  # simulated
    >>> fit = riskcore.fit_portfolio("normal-ccc", returns)
    >>> fit.status, fit.legs
    ('converged', ('spot', 'future'))
    """

    model: str
    legs: tuple[Hashable, ...]
    returns: Floats = field(repr=False)
    estimate: Estimate = field(repr=False)
    failure: FitFailed | None = None
    span: Span | None = field(default=None, repr=False)

    @property
    def status(self) -> str:
        """`converged`, or the name of a failure, such as `too_few_observations`."""
        return self.failure.status if self.failure else "converged"

    @property
    def reason(self) -> str | None:
        """Why the fit failed, or None if it did not."""
        return str(self.failure) if self.failure else None

    @property
    def params(self) -> Mapping[str, float]:
        """The parameters by name. The keys of leg i, counted from 0, end in `.i`."""
        return self.estimate.params

    @property
    def std_errors(self) -> Mapping[str, float]:
        """The standard errors, under the keys of `params`. A parameter that has none has no key."""
        return self.estimate.std_errors

    @property
    def statistics(self) -> Mapping[str, float]:
        """`aic` and `bic` if the model has a full likelihood, and a stable model's tests of its fit."""
        return self.estimate.statistics

    def forecast(self, exposures: Exposures, levels: float | Iterable[float] = (0.01, 0.99)) -> pd.DataFrame:
        """Forecast the book's P&L on the day after the last return.

        Parameters
        ----------
        exposures : mapping or array_like of shape (legs,)
            The value held in each leg, in money and negative if short. Give them by leg name, or in the
            order of `legs`. NaN is refused.
        levels : float or iterable of float
            The probability to the left of each VaR. The book's 99% VaR is at level 0.01.

        Returns
        -------
        pandas.DataFrame
            One row for each `level`, with `var`, `es` and `expectile` in the currency of the exposures. ES
            and the expectile are NaN if the distribution has no mean. `diversification` is how much narrower
            the book's VaR is than the sum of its legs' own.

        Raises
        ------
        InvalidInput
            If the exposures do not match the legs, or a level names no tail.
        FitFailed
            If the fit failed, there are too few returns for a level, or the forecast is out of all
            proportion to the returns.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import riskcore
        >>> draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
        >>> returns = pd.DataFrame(0.01 * draws, columns=["spot", "future"])  # simulated
        >>> fit = riskcore.fit_portfolio("hs", returns)
        >>> fit.forecast({"spot": 1_000_000, "future": -1_000_000}, 0.01)[["var", "es"]].round(0)
               var       es
        0 -10600.0 -11621.0
        """
        chosen = as_levels(levels)
        risk = self._risk(self._held(exposures), chosen)
        saving = np.sign(np.subtract(chosen, 0.5)) * (risk.standalone_var[0].sum(axis=1) - risk.var[0])
        figures = {"var": risk.var[0], "es": risk.es[0], "expectile": risk.expectile[0]}
        return pd.DataFrame({"level": chosen, **figures, "diversification": saving})

    def by_leg(self, exposures: Exposures, levels: float | Iterable[float] = (0.01, 0.99)) -> pd.DataFrame:
        """Split the book's risk by leg.

        Parameters
        ----------
        exposures : mapping or array_like of shape (legs,)
            The value held in each leg, in money and negative if short. Give them by leg name, or in the
            order of `legs`. NaN is refused.
        levels : float or iterable of float
            The probability to the left of each VaR. The book's 99% VaR is at level 0.01.

        Returns
        -------
        pandas.DataFrame
            One row for each `level` and `leg`, in the currency of the exposures. Beside `exposure`,
            `contribution` is the leg's share of the book's ES. `standalone_var` and `standalone_es` are for
            the leg held alone. `hedge_exposure` is the exposure to the leg that would minimise the book's
            variance, with the other legs unchanged. Figures of ES are NaN if the distribution has no mean.

        Raises
        ------
        InvalidInput
            If the exposures do not match the legs, or a level names no tail.
        FitFailed
            In the same cases as `forecast`.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import riskcore
        >>> draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
        >>> returns = pd.DataFrame(0.01 * draws, columns=["spot", "future"])  # simulated
        >>> legs = riskcore.fit_portfolio("hs", returns).by_leg([100, -100], 0.01)
        >>> legs[["leg", "exposure", "hedge_exposure"]].round(0)
              leg  exposure  hedge_exposure
        0    spot     100.0            90.0
        1  future    -100.0           -91.0
        """
        chosen, held = as_levels(levels), self._held(exposures)
        risk = self._risk(held, chosen)
        return pd.DataFrame(
            {
                "level": np.repeat(chosen, len(held)),
                "leg": list(self.legs) * len(chosen),
                "exposure": np.tile(held, len(chosen)),
                "contribution": risk.contributions.ravel(),
                "standalone_var": risk.standalone_var.ravel(),
                "standalone_es": risk.standalone_es.ravel(),
                "hedge_exposure": np.tile(risk.hedge_exposure[0], len(chosen)),
            }
        )

    def simulate(
        self,
        exposures: Exposures,
        levels: float | Iterable[float] = (0.01, 0.99),
        paths: int = 100_000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Forecast the book's P&L by Monte Carlo, for a `-dcc` or `-ccc` model.

        Parameters
        ----------
        exposures : mapping or array_like of shape (legs,)
            The value held in each leg, in money and negative if short. Give them by leg name, or in the
            order of `legs`. NaN is refused.
        levels : float or iterable of float
            The probability to the left of each VaR. The book's 99% VaR is at level 0.01.
        paths : int
            The number of draws.
        seed : int
            The seed of the draws.

        Returns
        -------
        pandas.DataFrame
            One row for each `level`, in the currency of the exposures. `var` revalues the book in full.
            `linear_var`, `linear_es` and `linear_expectile` take the P&L as linear in the log returns, and
            so estimate what `forecast` gives. The last two are NaN if the distribution has no mean. There is
            no fully revalued ES, because exp(r) has no mean when r has a power tail.

        Raises
        ------
        InvalidInput
            If the model has no distribution to draw from, there are too few paths for a level, or the
            exposures do not match the legs.
        FitFailed
            In the same cases as `forecast`.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import riskcore
        >>> draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
        >>> returns = pd.DataFrame(0.01 * draws, columns=["spot", "future"])  # simulated
        >>> riskcore.fit_portfolio("normal-ccc", returns).simulate([100, -100], 0.01)["var"].round(1).item()
        -1.0
        """
        chosen, held, model = as_levels(levels), self._held(exposures), registry.load(self.model).model
        if not isinstance(model, Elliptical):
            raise InvalidInput(
                f"{self.model} has no distribution to draw from; use forecast, which already revalues the "
                "book in full"
            )
        has_mean = np.isfinite(self._risk(held, chosen).es[0])
        try:
            require_observations(paths, chosen)
        except TooFewObservations:
            raise InvalidInput(
                f"{paths} paths are too few to reach every level of {chosen}; give more"
            ) from None
        draws = model.draw(self.params, self.returns, held, paths, np.random.default_rng(seed))
        linear = revalue([draws], held[None], chosen)
        full = revalue([np.expm1(np.minimum(draws, _LARGEST_LOG_RETURN))], held[None], chosen)
        return pd.DataFrame(
            {
                "level": chosen,
                "var": full.var[0],
                "linear_var": linear.var[0],
                "linear_es": np.where(has_mean, linear.es[0], np.nan),
                "linear_expectile": np.where(has_mean, linear.expectile[0], np.nan),
            }
        )

    def summary(
        self, exposures: Exposures | None = None, levels: float | Iterable[float] = (0.01, 0.99)
    ) -> Summary:
        """Describe the sample and the parameters and, if exposures are given, the book's forecast.

        Parameters
        ----------
        exposures : mapping or array_like of shape (legs,), optional
            The value held in each leg, as for `forecast`.
        levels : float or iterable of float
            The probability to the left of each VaR. The book's 99% VaR is at level 0.01.

        Returns
        -------
        Summary
            It prints as text, and a notebook shows it as HTML. If the fit or the forecast failed, it gives
            the reason.

        Raises
        ------
        InvalidInput
            If the exposures do not match the legs, or a level names no tail.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import riskcore
        >>> draws = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
        >>> returns = pd.DataFrame(0.01 * draws, columns=["spot", "future"])  # simulated
        >>> list(riskcore.fit_portfolio("hs", returns).summary([100, -100], 0.01).tables)
        ['Forecast for the next day', 'Legs at level 0.01, largest first']
        """
        return _summarise(self, exposures, as_levels(levels))

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _held(self, exposures: Exposures) -> Floats:
        if isinstance(exposures, Mapping | pd.Series):
            names = list(exposures.keys())
            if len(names) != len(self.legs) or set(names) != set(self.legs):
                missing, unknown = set(self.legs).difference(names), set(names).difference(self.legs)
                raise InvalidInput(
                    "exposures must name each leg once, with 0 for a leg that is not held. Missing: "
                    f"{sorted(missing, key=str)}. Not a leg: {sorted(unknown, key=str)}"
                )
            return as_returns([exposures[leg] for leg in self.legs], "exposures")
        held = as_returns(np.atleast_1d(exposures), "exposures")
        if len(held) != len(self.legs):
            raise InvalidInput(
                f"there are {len(held)} exposure(s) for {len(self.legs)} leg(s); give one for each leg"
            )
        return held

    def _risk(self, held: Floats, levels: Levels) -> JointRisk:
        if self.failure:
            raise self.failure
        window = Window(len(self.returns))
        require_observations(window.size, levels)
        risk = registry.load(self.model).predict(self.params, self.returns, window, held[None], levels)
        if np.isnan(risk.var).any():
            raise AbsurdFit(
                f"the figures of {self.model} at {levels} are out of proportion to returns of at most "
                f"{np.abs(self.returns).max():.6g}; they must be decimal log returns"
            )
        return risk


def _summarise(fit: PortfolioFit, exposures: Exposures | None, levels: Levels) -> Summary:
    title, legs = f"{fit.model}: joint model", [str(leg) for leg in fit.legs]
    facts = {"Status": fit.status} | ({"Reason": _with_names(fit.reason, legs)} if fit.reason else {})
    facts["Legs"] = f"{len(legs):,}: {', '.join(legs[:_NAMED_LEGS])}" + ", ..." * (len(legs) > _NAMED_LEGS)
    facts["Sample"] = sample_text(len(fit.returns), fit.span) + " (decimal log returns)"
    if fit.failure:
        return Summary(title, facts, {}, ("The fit failed, so there are no parameters and no forecast.",))
    if not math.isnan(objective := fit.estimate.objective):
        facts[_likelihood_name(fit)] = number_text(-objective)
    for key, value in _shared(fit.statistics).items():
        facts[key.upper() if key in ("aic", "bic") else key] = number_text(value)

    shared = parameter_table(_shared(fit.params), fit.std_errors)
    tables = {
        "Parameters": shared,
        "Parameters of each leg": _by_leg(fit.params, legs, 1),
        "Standard errors of each leg": _by_leg(fit.std_errors, legs, 1),
        "Parameters of each pair": _by_leg(fit.params, legs, 2),
        "Statistics of each leg": _by_leg(fit.statistics, legs, 1),
    }
    notes = notes_on_errors(parameter_table(fit.params, fit.std_errors))
    if exposures is None:
        notes.append("To see a book's forecast too, call summary(exposures).")
    else:
        try:
            tables |= _forecasts(fit, exposures, levels)
        except FitFailed as failure:
            facts["No forecast"] = str(failure)
        else:
            notes += _notes_on(tables[FORECAST])
    filled = {heading: table for heading, table in tables.items() if len(table)}
    return Summary(title, facts, filled, tuple(notes))


def _likelihood_name(fit: PortfolioFit) -> str:
    if fit.model == "fhs":
        return "Normal quasi-log-likelihood of the legs"
    # Only the likelihood of all the legs together has an AIC.
    return "Log-likelihood" if "aic" in fit.statistics else "Composite log-likelihood"


def _with_names(reason: str, legs: Sequence[str]) -> str:
    """A model knows a leg only by its position, so the name is added."""
    found = re.match(r"leg (\d+)", reason)
    return f"{found[0]} ({legs[int(found[1])]}){reason[found.end() :]}" if found else reason


def _split(key: str) -> tuple[str, tuple[int, ...]]:
    """`rho.0.2` is `rho` of the legs 0 and 2."""
    name, *legs = key.split(".")
    return (name, tuple(map(int, legs))) if all(map(str.isdigit, legs)) else (key, ())


def _shared(values: Mapping[str, float]) -> dict[str, float]:
    return {key: value for key, value in values.items() if not _split(key)[1]}


def _by_leg(values: Mapping[str, float], legs: Sequence[str], count: int) -> pd.DataFrame:
    """A row for each leg if `count` is 1, or for each pair if it is 2, and a column for each name."""
    rows: dict[tuple[int, ...], dict[str, str | float]] = {}
    for key, value in values.items():
        name, places = _split(key)
        if len(places) == count:
            named = zip(("leg", "other_leg"), (legs[place] for place in places), strict=False)
            rows.setdefault(places, dict(named))[name] = float(value)
    return pd.DataFrame([rows[places] for places in sorted(rows)])


def _forecasts(fit: PortfolioFit, exposures: Exposures, levels: Levels) -> dict[str, pd.DataFrame]:
    tables = {FORECAST: fit.forecast(exposures, levels)}
    for level, rows in fit.by_leg(exposures, levels).groupby("level"):
        # A long table is cut short, so the legs that matter most must come first.
        sizes = rows["contribution"].fillna(rows["standalone_var"]).abs().to_numpy()
        ordered = rows.iloc[np.argsort(-sizes, kind="stable")].drop(columns="level").astype({"leg": str})
        tables[f"Legs at level {level:g}, largest first"] = ordered.reset_index(drop=True)
    return tables


def _notes_on(forecast: pd.DataFrame) -> list[str]:
    first = forecast.iloc[0]
    return [
        "Forecasts are the next day's P&L, in the currency of the exposures. A negative figure is a loss. "
        "A level above 0.5 describes the book's gains, which are the losses of the opposite book.",
        reading(first["level"], first["var"], first["es"], "P&L"),
        "diversification is how much narrower the book's VaR is than the sum of its legs' own. The "
        "contributions add up to the book's ES. hedge_exposure is the exposure to a leg that would minimise "
        "the book's variance, with the other legs unchanged.",
    ]
