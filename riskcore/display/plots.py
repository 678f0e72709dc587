"""Plots of rolling forecasts. Importing altair is slow, so only the callers of a plot import this module."""

from collections.abc import Iterable, Mapping, Sequence

import altair as alt
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import binom

from riskcore.arrays import Floats, Levels, as_levels, position_of, tail_probability
from riskcore.checks.arguments import as_forecasts, as_series
from riskcore.checks.date_order import as_dates, check_dates
from riskcore.checks.scales import check_forecasts, check_not_prices
from riskcore.display.summary import label_text
from riskcore.errors import InvalidInput

MEASURES = ("var", "es", "expectile")

_SIZE = {"width": 720, "height": 320}
_NAMES = {"var": "VaR", "es": "ES", "expectile": "Expectile"}
_DASHES = {"var": [1, 0], "es": [5, 2], "expectile": [1, 2]}
_EXCEPTION, _NO_FORECAST = "Exception", "No forecast"


def outcomes(
    returns: ArrayLike, rolled: pd.DataFrame, levels: float | Iterable[float] | None
) -> dict[float, pd.DataFrame]:
    """For each level, a frame with a row for each target day, indexed by date if the targets are dates.

    The columns are `return`, the three `MEASURES`, `exception`, and `no_forecast`, which marks a day that
    has a return but no VaR.
    """
    chosen = _levels(rolled, levels)
    rows = {level: rolled[rolled["level"] == level] for level in chosen}
    for level, own in rows.items():
        check_dates(**{f"the forecasts at level {level}": own})
        if own.index.has_duplicates:
            raise InvalidInput(f"rolled repeats a target at level {level}; give one model's forecasts")
    targets = rolled.index.unique()
    if (dates := as_dates(targets)) is not None:
        targets, dates = targets[dates.argsort()], dates.sort_values()
    elif pd.api.types.is_integer_dtype(targets):
        targets = targets.sort_values()
    realized = _returns_on(targets, returns)
    check_not_prices(realized)
    frames = {}
    for level, own in rows.items():
        given = own.reindex(index=targets, columns=list(MEASURES))
        figures = {name: as_forecasts(given[name], name, len(targets), (level,))[:, 0] for name in MEASURES}
        check_forecasts(realized, figures, level)
        beyond = realized < figures["var"] if level < 0.5 else realized > figures["var"]
        marks = {"exception": beyond, "no_forecast": np.isnan(figures["var"]) & ~np.isnan(realized)}
        frames[level] = pd.DataFrame(
            {"return": realized} | figures | marks, targets if dates is None else dates
        )
    return frames


def _levels(rolled: pd.DataFrame, levels: float | Iterable[float] | None) -> Levels:
    if not isinstance(rolled, pd.DataFrame) or not {"level", "var"} <= set(rolled.columns) or rolled.empty:
        raise InvalidInput(
            "rolled must be a DataFrame with the columns level and var and at least one row, such as "
            "riskcore.roll returns"
        )
    present = as_levels(rolled["level"].unique())
    chosen = present if levels is None else as_levels(levels)
    if absent := [level for level in chosen if level not in present]:
        raise InvalidInput(f"rolled has no forecasts at level {absent[0]}; choose from {list(present)}")
    return chosen


def _returns_on(targets: pd.Index, returns: ArrayLike) -> Floats:
    check_dates(returns=returns)
    values = as_series(returns)
    if isinstance(returns, pd.Series):
        if returns.index.has_duplicates:
            raise InvalidInput("the index of returns repeats a label; give one return for each day")
        places = returns.index.get_indexer(targets)
        if (places < 0).any():
            raise InvalidInput(
                f"returns has no row for the target {label_text(targets[np.argmax(places < 0)])}; give the "
                "Series that was given to roll, with NaN for a missing day"
            )
        return np.asarray(values[places])
    if len(values) == len(targets):
        return values
    # With any other length, the position at which the array starts is unknown.
    if pd.api.types.is_integer_dtype(targets) and targets[0] >= 0 and len(values) == targets[-1] + 1:
        return np.asarray(values[targets.to_numpy()])
    raise InvalidInput(
        f"{len(values)} returns do not match the {len(targets)} targets, which end at "
        f"{label_text(targets[-1])}; give one return for each target, or the returns that were given to "
        "roll, up to the last target"
    )


def plot_forecasts(
    returns: ArrayLike,
    rolled: pd.DataFrame,
    levels: float | Iterable[float] | None = None,
    *,
    measures: str | Sequence[str] = "var",
    title: str = "Returns, forecasts and exceptions",
) -> alt.LayerChart:
    """Plot returns against their forecasts, and mark the exceptions.

    An exception is a return below its VaR at a level under 0.5, or above its VaR at a level over 0.5.
    A NaN return is left blank. A NaN forecast breaks its line, and a cross marks that day's return.

    Parameters
    ----------
    returns : array_like of shape (days,)
        The returns that were given to `roll`, in the unit of the forecasts. A Series is matched to the
        forecasts by label. A plain array may also hold just one return for each target.
    rolled : pandas.DataFrame
        What `roll` returned. Any frame will do that is indexed by target and has the columns `level` and
        `var`.
    levels : float or iterable of float, optional
        The levels to draw. By default, all those in `rolled`.
    measures : str or sequence of str
        The lines to draw at each level: any of `"var"`, `"es"` and `"expectile"`.
    title : str
        The heading. The lines under it count the exceptions at each level.

    Returns
    -------
    altair.LayerChart
        A notebook shows it, and its `save` method writes HTML, PNG or SVG. It holds its own data, however
        many rows there are.

    Raises
    ------
    InvalidInput
        If a target has no row in `returns`, `rolled` lacks a level or a measure, or the forecasts have the
        wrong sign or another unit than the returns.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1500)  # simulated, in percent
    >>> rolled = riskcore.roll("hs", returns, 0.01, window=500)
    >>> chart = riskcore.plot_forecasts(returns, rolled, measures=["var", "es"])
    >>> chart.title.subtitle
    ['Level 0.01 (long): 12 exceptions in 1,000 days, 10.0 expected']
    """
    frames = outcomes(returns, rolled, levels)
    drawn = list(dict.fromkeys([measures] if isinstance(measures, str) else measures))
    available = [name for name in MEASURES if name in rolled.columns]
    if not drawn or not set(drawn) <= set(available):
        raise InvalidInput(f"measures must be chosen from {available}, but is {measures!r}")
    columns = {
        level: frame[list(dict.fromkeys(["return", "var", *drawn]))].assign(
            mark=np.select([frame["exception"], frame["no_forecast"]], [_EXCEPTION, _NO_FORECAST], "")
        )
        for level, frame in frames.items()
    }
    days, colour = alt.Chart().encode(x=_day_axis(frames)), _level_colour(frames)
    height = alt.Y("return:Q", title="Return, in the unit given")
    bars = (
        days.transform_filter(alt.FieldEqualPredicate(field="level", equal=_level_name(next(iter(frames)))))
        .transform_filter("isValid(datum.return)")
        .mark_rule(color="#b4b4b4")
        .encode(y=height, y2=alt.datum(0))
    )
    dashes = alt.Scale(domain=[_NAMES[name] for name in drawn], range=[_DASHES[name] for name in drawn])
    lines = (
        days.transform_calculate(**{_NAMES[name]: f"datum['{name}']" for name in drawn})
        .transform_fold([_NAMES[name] for name in drawn], as_=["measure", "forecast"])
        .mark_line(strokeWidth=1.2)
        .encode(
            y="forecast:Q", color=colour, strokeDash=alt.StrokeDash("measure:N", scale=dashes, title=None)
        )
    )
    kinds = [_EXCEPTION] + [_NO_FORECAST] * any(frame["no_forecast"].any() for frame in frames.values())
    marks = (
        days.transform_filter(alt.FieldOneOfPredicate(field="mark", oneOf=kinds))
        .mark_point(filled=True, size=45, opacity=1, stroke="black", strokeWidth=0.6)
        .encode(
            y=height,
            color=colour,
            shape=alt.Shape("mark:N", scale=alt.Scale(domain=kinds, range=["circle", "cross"]), title=None),
            tooltip=[
                "day:N",
                "level:N",
                *(alt.Tooltip(f"{each}:Q", format=".6~g") for each in ("return", "var")),
            ],
        )
    )
    return alt.layer(bars, lines, marks, data=_inline(columns), title=_title(title, frames), **_SIZE)


def plot_exceptions(
    returns: ArrayLike,
    rolled: pd.DataFrame,
    levels: float | Iterable[float] | None = None,
    *,
    title: str = "Exceptions so far, against the number expected",
) -> alt.LayerChart:
    """Plot the running count of exceptions against the count that a correct VaR would have.

    A steep stretch is a cluster of exceptions. The band runs from the 2.5% to the 97.5% quantile of the
    binomial count. It holds for any one day, so even a correct VaR may leave it for a while.

    A day with a NaN return is not counted. A day with a return but a NaN VaR counts as an exception, as it
    does in Basel's traffic light.

    Parameters
    ----------
    returns : array_like of shape (days,)
        The returns that were given to `roll`, as for `plot_forecasts`.
    rolled : pandas.DataFrame
        What `roll` returned, or any frame indexed by target with the columns `level` and `var`.
    levels : float or iterable of float, optional
        The levels to draw. By default, all those in `rolled`.
    title : str
        The heading. The lines under it count the exceptions at each level.

    Returns
    -------
    altair.LayerChart
        A notebook shows it, and its `save` method writes HTML, PNG or SVG.

    Raises
    ------
    InvalidInput
        If a target has no row in `returns`, `rolled` lacks a level, or the forecasts have the wrong sign or
        another unit than the returns.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1500)  # simulated, in percent
    >>> rolled = riskcore.roll("hs", returns, 0.99, window=500)
    >>> riskcore.plot_exceptions(returns, rolled).title.subtitle
    ['Level 0.99 (short): 10 exceptions in 1,000 days, 10.0 expected']
    """
    frames, columns = outcomes(returns, rolled, levels), {}
    for level, frame in frames.items():
        scored, chance = frame["return"].notna().cumsum(), tail_probability(level)
        lower, upper = binom.ppf([[0.025], [0.975]], scored.to_numpy(), chance)
        counted = (frame["exception"] | frame["no_forecast"]).cumsum()
        columns[level] = pd.DataFrame(
            {"Counted": counted, "Expected": chance * scored, "lower": lower, "upper": upper}
        )
    days = alt.Chart().encode(x=_day_axis(frames), color=_level_colour(frames))
    band = days.mark_area(opacity=0.12, interpolate="step-after").encode(
        y=alt.Y("lower:Q", title="Exceptions, with a 95% band"), y2="upper:Q"
    )
    dashes = alt.Scale(domain=["Counted", "Expected"], range=[[1, 0], [5, 3]])
    lines = (
        days.transform_fold(["Counted", "Expected"], as_=["line", "exceptions"])
        .mark_line(interpolate="step-after", strokeWidth=1.5)
        .encode(y="exceptions:Q", strokeDash=alt.StrokeDash("line:N", scale=dashes, title=None))
    )
    return alt.layer(band, lines, data=_inline(columns), title=_title(title, frames), **_SIZE)


def _level_name(level: float) -> str:
    return f"{level} ({position_of(level)})"


def _level_colour(frames: Mapping[float, pd.DataFrame]) -> alt.Color:
    scale = alt.Scale(domain=[_level_name(level) for level in frames])
    return alt.Color("level:N", scale=scale, title="Level", legend=alt.Legend(symbolOpacity=1))


def _day_axis(frames: Mapping[float, pd.DataFrame]) -> alt.X:
    if isinstance(next(iter(frames.values())).index, pd.DatetimeIndex):
        # In the reader's own time zone, midnight UTC may fall on the day before.
        return alt.X("x:T", scale=alt.Scale(type="utc"), title=None)
    return alt.X("x:Q", scale=alt.Scale(zero=False, nice=False), title="Position")


def _title(title: str, frames: Mapping[float, pd.DataFrame]) -> alt.Title:
    lines = []
    for level, frame in frames.items():
        days = frame["return"].count()
        exceptions, missing = frame[["exception", "no_forecast"]].sum().tolist()
        lines.append(
            f"Level {_level_name(level)}: {exceptions:,} exception{'s' * (exceptions != 1)} in "
            f"{days:,} days, {days * tail_probability(level):,.1f} expected"
            + (f"; Basel also counts {missing:,} without a forecast" if missing else "")
        )
    return alt.Title(title, subtitle=lines, anchor="start")


def _inline(columns: Mapping[float, pd.DataFrame]) -> alt.InlineData:
    """The data as CSV text, since altair refuses a DataFrame of more than 5,000 rows."""
    # Later rows are drawn on top, so that an exception at 5% does not hide one at 1%.
    rarest_last = sorted(columns, key=tail_probability, reverse=True)
    table = pd.concat([columns[level].assign(level=_level_name(level)) for level in rarest_last])
    if isinstance(table.index, pd.DatetimeIndex):
        x = table.index.as_unit("ms").astype(np.int64)
    elif pd.api.types.is_numeric_dtype(table.index):
        x = table.index
    else:
        x = np.tile(np.arange(len(table) // len(columns)), len(columns))
    table = table.assign(x=np.asarray(x), day=[label_text(label) for label in table.index])
    numbers = dict.fromkeys(table.select_dtypes("number").columns, "number")
    text = table.to_csv(index=False, lineterminator="\n")
    return alt.InlineData(values=text, format=alt.CsvDataFormat(type="csv", parse=numbers))
