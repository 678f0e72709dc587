"""González (2021): the VaR of gasoline, of RBOB futures, and of one hedged with the other.

python -m benchmarks.studies.gonzalez [FOLDER]

She fits each model once, to two years that end on 30 July 2020, and reports its VaR of that last day and
its hits within the sample. Gulf Coast spot gasoline stands in for grade M, which is not public.
"""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import riskcore
from benchmarks.studies.printing import pair, print_tables, statistics_table, table
from benchmarks.studies.series import GASOLINE, RBOB, common_prices, every_return, read_days
from riskcore.models.base import Window
from riskcore.models.registry import family_of, load

SERIES = {"RBOB": RBOB, "Gasoline": GASOLINE}
LEVELS = (0.01, 0.05, 0.1)
HEDGE_LEVEL, SCENARIOS = 0.05, 501
# Her hit rates for the quantile ARMA are shares of 504 days, so it starts 22 days into her 526.
QUANTILE_DAYS = 22
BARRELS = pd.Series({"RBOB": -300_000, "Gasoline": 300_000})

# Her section 4.7.1, for RBOB and for gasoline M: a statistic's scale, format and values.
HER_STATISTICS = {
    "observations": (1, ".0f", (526, 526)),
    "mean": (100, ".3f", (-0.1058, -0.1193)),
    "std": (100, ".3f", (4.094902, 4.188469)),
    "minimum": (100, ".4f", (-38.5352, -28.9642)),
    "maximum": (100, ".4f", (22.3966, 25.9418)),
    "skewness": (1, ".2f", (-2.340825, -1.189759)),
    "kurtosis": (1, ".2f", (26.50714, 17.06483)),
}
# Her sections 4.7.2 to 4.7.5: the model, its VaR in percent, and the percentage of hits, at each level.
# For RBOB her text says ARMA(2, 1), and her table has one AR and two MA terms.
HERS = {
    "RBOB": {
        "GARCH": (["garch-normal"] * 3, (-5.206, -3.702, -2.901), (None, 6.27, None)),
        "Skew t": (["arma12-garch-sstd"] * 3, (-7.725, -3.856, -2.574), (None, 4.94, None)),
        "QAR": (["qar10", "qar8", "qar7"], (-11.606, -4.494, -2.691), (1.74, 5.02, 10.98)),
        "Quantile ARMA": (["quantile-arma-expanding"] * 3, (-11.947, -4.611, -3.153), (2.58, 6.15, 11.71)),
    },
    "Gasoline": {
        "GARCH": (["garch-normal"] * 3, (-5.699, -4.042, -3.159), (None, 6.46, None)),
        "Skew t": (["arma11-garch-sstd"] * 3, (-7.469, -4.352, -3.127), (None, 5.51, None)),
        "QAR": (["qar10", "qar8", "qar8"], (-13.050, -5.950, -2.717), (2.52, 5.41, 10.42)),
        "Quantile ARMA": (["quantile-arma-expanding"] * 3, (-17.440, -4.885, -3.346), (2.78, 7.34, 13.89)),
    },
}
HER_PARAMETERS = {
    ("RBOB", "garch-normal"): {"alpha": 0.109717, "beta": 0.863858},
    ("Gasoline", "garch-normal"): {"alpha": 0.112973, "beta": 0.861773},
    ("RBOB", "arma12-garch-sstd"): {"alpha": 0.105724, "beta": 0.880990, "nu": 3.180242, "xi": 0.811571},
    ("Gasoline", "arma11-garch-sstd"): {"alpha": 0.108662, "beta": 0.869478, "nu": 4.984416, "xi": 0.821974},
}
# Her section 4.7.6: the sum of each leg's value times its 5% VaR, in dollars.
HER_HEDGE = {
    "Historical": 23_854,
    "GARCH": 7_358,
    "Skew t": -12_076,
    "QAR": -136_021,
    "Quantile ARMA": 30_010,
}
JOINT_MODELS = {"Historical": "hs", "GARCH": "normal-dcc", "Skew t": "t-dcc"}

# A quantile regression passes through as many returns as it has coefficients. This margin keeps rounding from
# turning those into hits.
_ON_THE_CURVE = 1e-9


def fitted_var(model: str, returns: pd.Series, level: float) -> pd.Series:
    """Each day's VaR from the days before it, with the parameters of the whole sample."""
    fit, loaded = riskcore.fit(model, returns, level), load(model)
    if fit.reason:
        raise fit.next_day
    if family_of(model).module == "location_scale":
        filtered = loaded.filter(fit.params, fit.returns, len(returns))
        var = filtered.mean + filtered.sigma * loaded.distribution(fit.params, filtered).quantile(level)
        return pd.Series(var[:-1], returns.index)
    lags = int(fit.params.get("order", QUANTILE_DAYS + 1))
    var = loaded.predict(fit.params, fit.returns[:-1], Window(lags), fit.levels).var[:, 0]
    return pd.Series(var, returns.index[lags:])


def hit_rate(returns: pd.Series, var: pd.Series) -> float:
    return (returns[var.index] < var - _ON_THE_CURVE).mean()


def added_legs(values: pd.Series, var: Mapping[str, float]) -> float:
    """Her figure for the hedge. It is the P&L of a day on which both prices fall by their own VaR."""
    return (values * pd.Series(var)).sum()


def joint_var(model: str, prices: pd.DataFrame) -> float:
    returns = np.log(prices).diff().iloc[-SCENARIOS:]
    fit = riskcore.fit_portfolio(model, returns)
    return fit.forecast(BARRELS * prices.iloc[-1], HEDGE_LEVEL)["var"].item()


def parameters_table(returns: Mapping[str, pd.Series]) -> str:
    rows = []
    for (name, model), hers in HER_PARAMETERS.items():
        ours = riskcore.fit(model, returns[name]).params
        cells = [pair(hers[k], ours[k], ".3f") if k in hers else "" for k in ("alpha", "beta", "nu", "xi")]
        rows.append((name, f"`{model}`", *cells))
    return table(("Series", "Model", "α", "β", "ν", "ξ"), rows)


def var_table(returns: Mapping[str, pd.Series]) -> str:
    def cells(name: str, method: str, curves: list[pd.Series]) -> list[str]:
        _, her_var, her_hits = HERS[name][method]
        ours = [var.iloc[-1] for var in curves] + [hit_rate(returns[name], var) for var in curves]
        return [pair(hers, 100 * own, ".2f") for hers, own in zip(her_var + her_hits, ours, strict=True)]

    rows = []
    for name, own in returns.items():
        for method, (models, *_) in HERS[name].items():
            curves = [fitted_var(model, own, level) for model, level in zip(models, LEVELS, strict=True)]
            rows.append((name, method, *cells(name, method, curves)))
        curves = [fitted_var("quantile-arma", own, level) for level in LEVELS]
        rows.append((name, "The same / 22-day quantile", *cells(name, "Quantile ARMA", curves)))
    columns = (f"{figure} at {level:.0%}" for figure in ("VaR", "Hits") for level in LEVELS)
    return table(("Series", "Model", *columns), rows)


def hedge_table(returns: Mapping[str, pd.Series], prices: pd.DataFrame) -> str:
    values, rows = BARRELS * prices.iloc[-1], []
    for method, hers in HER_HEDGE.items():
        var = {}
        for name, own in returns.items():
            if method == "Historical":
                fit = riskcore.fit("hs", np.expm1(own.iloc[-SCENARIOS:]), HEDGE_LEVEL)
                var[name] = fit.forecast()["var"].item()
            else:
                model = HERS[name][method][0][LEVELS.index(HEDGE_LEVEL)]
                var[name] = fitted_var(model, own, HEDGE_LEVEL).iloc[-1]
        model = JOINT_MODELS.get(method)
        joint = f"{joint_var(model, prices):+,.0f} (`{model}`)" if model else ""
        rows.append((method, pair(hers, added_legs(values, var), "+,.0f"), joint))
    correlation = np.log(prices).diff().iloc[-SCENARIOS:].corr().iloc[0, 1]
    return table(("Model", "Legs added, USD", "Joint VaR, USD"), rows) + (
        f"\n\nThe correlation of the two series' last {SCENARIOS} common returns is {correlation:.2f}."
    )


def tables(folder: Path) -> list[str]:
    days = read_days(folder, SERIES, date(2018, 7, 5), date(2020, 7, 30))
    returns = {name: every_return(frame) for name, frame in days.items()}
    return [
        statistics_table(HER_STATISTICS, returns),
        parameters_table(returns),
        var_table(returns),
        hedge_table(returns, common_prices(days)),
    ]


if __name__ == "__main__":
    print_tables(tables, __doc__)
