"""Checks the desk's own P&L against the model's, for the mistakes that an export makes.

The two may rightly differ a great deal: that is what a backtest against the books is for. So a stretch of
days is suspect only if a mistake explains it far better than chance would. Correlations are of ranks, and
sizes are medians, so that a few real losses change neither.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from riskcore.arrays import Bools, Floats
from riskcore.backtests.attribution import rank_correlation

RUNNING_TOTAL, DATES, SIGN, SCALE = PNL_CHECKS = ("pnl_running_total", "pnl_dates", "pnl_sign", "pnl_scale")

_CHECKS = {"early": DATES, "late": DATES, "unsigned": SIGN}
_WINDOWS, _FEWEST_DAYS, _LONG_WINDOW, _EDGE_DAYS = (10, 20, 60, 250), 8, 60, 5
# A correlation counts beyond this many standard errors of Fisher's z, and never below the second figure.
_ERRORS, _LEAST_CORRELATION = 6.5, 0.4
# A desk that never loses is suspect once the model has lost on this many of its days.
_LOSSES = 15
# A mistake must fit this much better than the P&L does as it is.
_BETTER = 0.2
# The bounds of the desk's size over the model's: where the two move together, in a long window, and in any.
# They are wider above, because a model that misses a risk has too small a P&L.
_TOGETHER, _LASTING, _ALWAYS = (0.2, 5.0), (0.2, 50.0), (0.02, 200.0)

_DATING = "Date each amount by the close at which it was measured"
_ADVICE = {
    "early": f"follows the model's P&L of the next day, so its dates look a day early. {_DATING}",
    "late": f"follows the model's P&L of the day before, so its dates look a day late. {_DATING}",
    RUNNING_TOTAL: "looks like a running total. Give each day's own P&L",
    SIGN: (
        "moves against the model's P&L, so its sign looks reversed. Write a gain as positive, or set "
        "scale = -1 in pnl_file"
    ),
    "unsigned": "has no loss, although the model's P&L has many. Write a loss as a negative number",
    SCALE: (
        "is about {ratio:.3g} times as large as the model's P&L. Give it in units of the portfolio's "
        "currency, or set scale in pnl_file"
    ),
}


@dataclass(frozen=True)
class Suspect:
    """The days from the place `first` to `last`. `why` completes a sentence about them."""

    check: str
    first: int
    last: int
    why: str


def suspects(desk: Floats, model: Floats) -> Iterator[Suspect]:
    """Both have one amount for each day in order, and NaN where there is none."""
    shifted = pd.DataFrame({"desk": desk, "model": model})
    days = np.flatnonzero(~np.isnan(desk + model))
    if not len(days):
        return
    # A blank at the edge of the sample is given an unremarkable rank.
    columns = {
        "desk": shifted["desk"],
        "model": shifted["model"],
        "change": shifted["desk"].ffill().diff(),
        "desk_before": shifted["desk"].ffill().shift(),
        "late": shifted["model"].shift(),
        "early": shifted["model"].shift(-1),
    }
    table = {name: np.nan_to_num(each.to_numpy()[days]) for name, each in columns.items()}
    votes = {fault: np.zeros(len(days), dtype=bool) for fault in _ADVICE}
    for size in sorted({min(size, len(days)) for size in _WINDOWS}):
        windows = {name: sliding_window_view(each, size) for name, each in table.items()}
        for fault, found in _faults(windows, size).items():
            votes[fault] |= np.convolve(found, np.ones(size)) > 0
    edges = np.flatnonzero(np.diff(np.any(list(votes.values()), axis=0), prepend=False, append=False))
    start = 0
    for flagged in (slice(*each) for each in edges.reshape(-1, 2).tolist()):
        if (middle := (max(flagged.start, start) + flagged.stop) // 2) < start:
            continue
        counts = {fault: own[flagged].sum() for fault, own in votes.items()}
        # A running total is also too large, so the first fault that explains much of the stretch is named.
        fault = next(each for each, count in counts.items() if 2 * count >= max(counts.values()))
        first, end = _stretch(_better_corrected(fault, table, flagged), start, min(middle, len(days) - 1))
        why = _ADVICE[fault].format(ratio=_ratio(table["desk"][first:end], table["model"][first:end]))
        yield Suspect(_CHECKS.get(fault, fault), days[first], days[end - 1], why)
        start = end


def _better_corrected(fault: str, table: dict[str, Floats], flagged: slice) -> Floats:
    """For each day, 1 if the mistake fits it better than no mistake does, -1 if worse, and 0 if neither."""
    desk, model = table["desk"], table["model"]
    if fault == SCALE:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.nan_to_num(np.log(np.abs(desk / model)))
        wrong = logs[flagged][np.abs(logs[flagged]) >= np.median(np.abs(logs[flagged]))]
        return np.sign(np.abs(logs) - np.abs(logs - np.clip(np.median(wrong), -20.0, 20.0)))
    if fault == "unsigned":
        return np.where(desk < 0, -_EDGE_DAYS, model < 0).astype(np.float64)
    mended = {RUNNING_TOTAL: table["change"] - model, SIGN: desk + model}
    gap = mended[fault] if fault in mended else desk - table[fault]
    return np.sign(np.abs(desk - model) - np.abs(gap))


def _stretch(votes: Floats, start: int, middle: int) -> tuple[int, int]:
    """The days around `middle` with the most votes. A few that are left at either end are taken too."""
    first = start + int(np.cumsum(votes[start : middle + 1][::-1])[::-1].argmax())
    end = len(votes) - int(np.cumsum(votes[middle:])[::-1].argmax())
    whole_start, whole_end = first - start <= _EDGE_DAYS, len(votes) - end <= _EDGE_DAYS
    return start if whole_start else first, len(votes) if whole_end else end


def _faults(windows: dict[str, Floats], size: int) -> dict[str, Bools]:
    """For each fault, the windows that show it."""
    desk, model = windows["desk"], windows["model"]
    least = np.inf
    if size >= _FEWEST_DAYS:
        least = max(np.tanh(_ERRORS / np.sqrt(size - 3)), _LEAST_CORRELATION)
    usual, ratio = rank_correlation(desk, model), _ratio(desk, model)
    better = np.maximum(least, np.abs(usual) + _BETTER)
    # Where the model explains little, a running total still shows, since each amount follows the last.
    persists = rank_correlation(desk, windows["desk_before"]) > max(least, 0.8)
    persists &= (rank_correlation(model, windows["late"]) < 0.4) & (size >= _LONG_WINDOW)
    follows = np.abs(usual) > least
    small, large = np.where(follows[:, None], _TOGETHER, _LASTING if size >= _LONG_WINDOW else _ALWAYS).T
    return {
        RUNNING_TOTAL: (np.abs(rank_correlation(windows["change"], model)) > better) | persists,
        **{shift: np.abs(rank_correlation(desk, windows[shift])) > better for shift in ("early", "late")},
        SIGN: usual < -least,
        "unsigned": (desk >= 0).all(axis=1) & desk.any(axis=1) & ((model < 0).sum(axis=1) >= _LOSSES),
        SCALE: ((ratio < small) | (ratio > large)) & (size >= 3),
    }


def _ratio(desk: Floats, model: Floats) -> Floats:
    """The typical size of the desk's P&L over the model's, or NaN if the model's is zero."""
    sizes = [np.median(np.abs(each), axis=-1) for each in (desk, model)]
    return np.asarray(sizes[0] / np.where(sizes[1] > 0, sizes[1], np.nan))
