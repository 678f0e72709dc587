"""`tailwatch backtest FILE`: a user's own returns and forecasts, from any other system."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskcore.arrays import as_levels, position_of, side_of, tail_probability
from riskcore.backtests import backtest
from riskcore.errors import InvalidInput
from tasks.config.document import not_among
from tasks.config.file_options import FileOptions
from tasks.errors import FileError, UsageError
from tasks.ingest import Table, read_table
from tasks.ingest.tables.vocabulary import fold

log = logging.getLogger(__name__)

# The words of a header that say what its column holds.
_HEADER_WORDS = {
    "returns": r"(log ?)?returns?|ret|r|realized|realised|pnl|p l|p g|pyg|retornos?|rendimientos?",
    "var": r"var|value at risk|valor en riesgo",
    "es": r"es|cvar|tvar|expected shortfall",
    "expectile": r"expectile?|evar",
}
_GROUPS = ("series", "portfolio", "model", "level")
# A VaR is a few standard deviations of the returns. If it is this many times larger or smaller than one
# standard deviation, the two columns must be in different units.
_UNIT_FACTOR = 20.0


@dataclass(frozen=True)
class Zone:
    exceptions: int
    colour: str


@dataclass(frozen=True)
class Sample:
    """The rows of one series, model and level. Rows are given by their numbers in the file.

    `long_side` is the zone that the same forecasts would have on the long side. It is set only when the
    short side was tested and the user may have meant the long side. `as_losses` is the zone with the
    outcomes read as positive losses. It is set only if that zone is worse, and the user did not say which.
    """

    group: dict[str, Any]
    tests: list[dict[str, Any]]
    zone: Zone
    days: int
    without_return: list[int]
    without_var: list[int]
    long_side: Zone | None
    as_losses: Zone | None
    returns_column: str
    var_column: str

    @property
    def level(self) -> float:
        return float(self.group["level"])

    @property
    def side(self) -> str:
        return position_of(self.level)


def records(sample: Sample) -> list[dict[str, Any]]:
    """A row for each test, which also says what it was run on."""
    about = {
        "rows_without_return": len(sample.without_return),
        "rows_without_var": len(sample.without_var),
        "long_side_exceptions": sample.long_side and sample.long_side.exceptions,
        "long_side_zone": sample.long_side and sample.long_side.colour,
        "warnings": warnings(sample),
    }
    return [{**sample.group, "side": sample.side, **test, **about} for test in sample.tests]


def summary(sample: Sample) -> str:
    beyond = "below" if sample.side == "long" else "above"
    return (
        f"{_named(sample)}Level {sample.level:g} tests the {sample.side} side, returns {beyond} the VaR: "
        f"{sample.zone.exceptions:,} exception(s) in {sample.days:,} days, {sample.zone.colour}. "
        f"{len(sample.without_return):,} row(s) were left out for lack of a return"
        + (f", the first being row {min(sample.without_return)}." if sample.without_return else ".")
    )


def warnings(sample: Sample) -> list[str]:
    found, tail = [], tail_probability(sample.level)
    if sample.without_var:
        found.append(
            f"{len(sample.without_var):,} row(s) have a return but no VaR, the first being row "
            f"{min(sample.without_var)}. The Basel tests count them as exceptions, "
            "and the others leave them out."
        )
    stated = re.search(r"(?<![\d.,])(9\d(?:[.,]\d+)?)(?!\d)", sample.var_column)
    if stated and abs(float(stated[1].replace(",", ".")) / 100 - (1 - tail)) > 1e-9:
        found.append(
            f"Column {sample.var_column!r} seems to hold a {stated[1]}% VaR, but level {sample.level:g} "
            f"tests a {100 * (1 - tail):g}% VaR."
        )
    if sample.as_losses:
        found.append(
            f"Column {sample.returns_column!r} was read with gains positive. If its positive numbers are "
            f"losses, give --outcomes losses: there are then {sample.as_losses.exceptions:,} exception(s), "
            f"{sample.as_losses.colour}."
        )
    if sample.long_side:
        found.append(
            f"Level {sample.level:g} tested the SHORT side. For a long position's {100 * (1 - tail):g}% VaR, "
            f"give --level {tail:g} --losses: the long side has {sample.long_side.exceptions:,} "
            f"exception(s), {sample.long_side.colour}."
        )
    return [_named(sample) + each for each in found]


def _names_losses(column: str) -> bool:
    name = fold(column)
    return bool(re.search(r"\b(loss|perdida|perda)", name)) and not re.search(
        r"profit|gain|ganancia|utilidad|beneficio|lucro", name
    )


def _named(sample: Sample) -> str:
    names = [str(value) for key, value in sample.group.items() if key != "level"]
    return f"{', '.join(names)}: " if names else ""


def backtest_file(
    path: Path,
    options: FileOptions,
    columns: Mapping[str, str | None],
    level: float | None,
    losses: bool,
    outcomes: Literal["gains", "losses"] | None = None,
) -> list[Sample]:
    """Backtest a file, with one `Sample` for each combination of its columns series, model and level.

    `columns` gives the column name for each of `returns`, `var`, `es` and `expectile`, or None to find it
    from the headers. With `losses`, the file's forecasts are positive losses. `outcomes` says what a
    positive return is.
    """
    table = read_table(path, options)
    for note in table.notes:
        log.warning("%s", note)
    try:
        chosen = {role: _column(table, role, given, columns) for role, given in columns.items()}
        returns = chosen["returns"] or ""
        if outcomes is None and _names_losses(returns):
            raise FileError(
                f"column {returns!r} seems to hold losses. If a loss is positive in it, give --outcomes "
                "losses. If a loss is negative, give --outcomes gains"
            )
        if outcomes == "losses":
            table = replace(table, frame=table.frame.assign(**{returns: -table.frame[returns]}))
        samples = [_sample(table, group, rows, chosen, losses) for group, rows in _groups(table, level)]
        return [replace(each, as_losses=None) if outcomes else each for each in samples]
    except (UsageError, InvalidInput) as error:
        raise FileError(f"{path}: {error}") from None


def _column(table: Table, role: str, given: str | None, taken: Mapping[str, str | None]) -> str | None:
    numeric = list(table.frame.select_dtypes("number"))
    if given is not None:
        if given not in numeric:
            raise FileError(f"--{role}: {not_among('column of numbers', given, numeric)}")
        return given
    words = {
        name: " ".join(re.findall(r"[^\W\d_]+", name.lower()))
        for name in numeric
        if name not in taken.values()
    }
    found = [name for name in words if re.fullmatch(_HEADER_WORDS[role], words[name])] or [
        name for name in words if re.search(rf"\b({_HEADER_WORDS[role]})\b", words[name])
    ]
    if len(found) > 1 or (not found and role in ("returns", "var")):
        raise FileError(
            f"cannot tell which column holds the {role}, among {found or numeric}; name it with --{role}"
        )
    return found[0] if found else None


def _with_group_names(table: Table) -> pd.DataFrame:
    return table.frame.rename(columns={name: name.lower() for name in table.frame if name.lower() in _GROUPS})


def _groups(table: Table, level: float | None) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    frame = _with_group_names(table)
    if "level" not in frame:
        if level is None:
            raise FileError(
                "give the VaR's --level, the probability to its left: 0.01 for a long position's 99% VaR"
            )
        frame["level"] = level
    elif not pd.api.types.is_numeric_dtype(frame["level"]):
        raise FileError("column 'level' must hold numbers, such as 0.01")
    elif frame["level"].isna().any():
        raise FileError(f"row {frame['level'].isna().idxmax()} has no level; write it on every row")
    elif level is not None:
        frame = frame[np.isclose(frame["level"], level, rtol=1e-9, atol=0)]
    if frame.empty:
        raise FileError(f"it has no row at level {level}")
    keys = [name for name in _GROUPS if name in frame]
    for values, rows in frame.groupby(keys, sort=False, dropna=False):
        if table.date_column:
            dates = rows[table.date_column]
            for row, day in dates[dates.duplicated()].items():
                raise FileError(
                    f"row {row} repeats the date {day:%Y-%m-%d}; give one forecast a day, "
                    "or choose the rows of one method with --select"
                )
            rows = rows.sort_values(table.date_column)
        yield dict(zip(keys, values, strict=True)), rows


def _sample(
    table: Table, group: dict[str, Any], rows: pd.DataFrame, chosen: Mapping[str, str | None], losses: bool
) -> Sample:
    level, returns, var = group["level"], chosen["returns"] or "", chosen["var"] or ""
    tests = _tested(table, rows, chosen, level, losses)
    long_side = as_losses = None
    if level > 0.5 and not _has_both_tails(table, group):
        long_side = _zone(backtest(rows[returns].to_numpy(), -rows[var].to_numpy(), tail_probability(level)))
    elif level < 0.5 and _zone(tests).colour == "green":
        mirrored = _zone(backtest(-rows[returns].to_numpy(), -rows[var].abs().to_numpy(), level))
        as_losses = None if mirrored.colour == "green" else mirrored
    has_return = rows[returns].notna()
    return Sample(
        group=group,
        tests=tests.reset_index().to_dict("records"),
        zone=_zone(tests),
        days=int(has_return.sum()),
        without_return=rows.index[~has_return].tolist(),
        without_var=rows.index[has_return & rows[var].isna()].tolist(),
        long_side=long_side,
        as_losses=as_losses,
        returns_column=returns,
        var_column=var,
    )


def _has_both_tails(table: Table, group: Mapping[str, Any]) -> bool:
    """Whether the file also has a level below 0.5.

    If so, a level such as 0.99 really means the right tail.
    """
    frame = _with_group_names(table)
    same = [frame[key] == value for key, value in group.items() if key != "level"]
    return "level" in frame and bool(np.all([frame["level"] < 0.5, *same], axis=0).any())


def _zone(tests: pd.DataFrame) -> Zone:
    light = tests.loc["traffic_light"]
    return Zone(int(light["statistic"]), str(light["verdict"]))


def _tested(
    table: Table, rows: pd.DataFrame, chosen: Mapping[str, str | None], level: float, losses: bool
) -> pd.DataFrame:
    side = side_of(as_levels(level)[0])
    for name in filter(None, chosen.values()):
        for row in rows.index[np.isinf(rows[name])]:
            raise FileError(f"row {row} has an infinite {name!r}; correct the cell or empty it")
    figures = {role: rows[name].to_numpy() for role, name in chosen.items() if name}
    returns = figures.pop("returns")
    if not (np.isfinite(returns) & np.isfinite(figures["var"])).any():
        raise FileError("no row has both a return and a VaR")
    figures = {role: side * values if losses else values for role, values in figures.items()}
    for role, values in figures.items():
        if np.isfinite(values).any() and side * np.nanmedian(values) < 0:
            raise FileError(f"column {chosen[role]!r} {_wrong_side(level, losses)}")
    spread = np.nanstd(returns)
    for role, values in figures.items():
        size = np.nanmedian(np.abs(values)) if np.isfinite(values).any() else spread
        if spread and not 1 / _UNIT_FACTOR <= size / spread <= _UNIT_FACTOR:
            raise FileError(
                f"column {chosen[role]!r} is typically {size:.4g}, but the returns' standard deviation is "
                f"{spread:.4g}; give both in the same unit (decimals, percent or money)"
            )
    to_percent = 100.0 if chosen["returns"] in table.percent else 1.0
    return backtest(
        returns, figures["var"], level, figures.get("es"), figures.get("expectile"), to_percent=to_percent
    )


def _wrong_side(level: float, losses: bool) -> str:
    if losses:
        long = f", and for a long position give --level {1 - level:g}" if level > 0.5 else ""
        return f"is negative, so it does not hold positive losses; leave out --losses{long}"
    if level < 0.5:
        return f"is positive, but a forecast at level {level} is negative; if it holds losses, add --losses"
    return f"is negative, but level {level} is the right tail; for a long position give --level {1 - level:g}"
