"""The layout of a summary, as plain text and as HTML."""

import math
import textwrap
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from riskcore.arrays import tail_probability

SHOWN_ROWS = 40
_NOTE_WIDTH = 100
# Jupyter would otherwise typeset whatever lies between two dollar signs in a name.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"

# The first and the last label of a sample.
Span = tuple[Hashable, Hashable]

FORECAST = "Forecast for the next day"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A description of a fitted model. It prints as text, and a notebook shows it as HTML.

    Both forms round to six significant digits, leave a cell empty where its number is NaN, and stop each
    table after 40 rows. `tables` has every row, at full precision.

    Attributes
    ----------
    title : str
        The first line, which names the model.
    facts : Mapping[str, str]
        The status, the sample and the measures of fit, by label.
    tables : Mapping[str, pandas.DataFrame]
        The parameters, statistics and forecasts, by heading.
    notes : tuple[str, ...]
        How to read the signs and units.

    Examples
    --------
    >>> import numpy as np
    >>> import riskcore
    >>> returns = np.random.default_rng(0).standard_t(5, 1000)  # simulated, in percent
    >>> summary = riskcore.fit("garch-t", returns).summary()
    >>> summary.facts["Status"]
    'converged'
    >>> summary.tables["Parameters"]["parameter"].tolist()
    ['mu', 'omega', 'alpha', 'beta', 'nu']
    """

    title: str
    facts: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]

    def as_text(self) -> str:
        """Lay the summary out for a terminal.

        Returns
        -------
        str
            What `print` shows.
        """
        title, width = _printable(self.title), max(map(len, self.facts))
        lines = [title, "=" * len(title)]
        lines += [f"{label:<{width}}  {_printable(fact)}" for label, fact in self.facts.items()]
        for heading, table in self.tables.items():
            lines += ["", heading, *_text_table(table), *_rows_left_out(heading, table)]
        for note in self.notes:
            lines += ["", textwrap.fill(_printable(note), _NOTE_WIDTH)]
        return "\n".join(lines)

    def as_html(self) -> str:
        """Lay the summary out for a notebook or a web page.

        Returns
        -------
        str
            One `div` element, in which every name is escaped.
        """
        facts = "".join(
            f"<tr>{_html_cell('th', label, True)}{_html_cell('td', _printable(fact), True)}</tr>"
            for label, fact in self.facts.items()
        )
        parts = [f"<h4>{escape(_printable(self.title))}</h4>", f"<table>{facts}</table>"]
        for heading, table in self.tables.items():
            parts += [f"<h5>{escape(heading)}</h5>", _html_table(table)]
            parts += [f"<p>{escape(line)}</p>" for line in _rows_left_out(heading, table)]
        parts += [f"<p>{escape(_printable(note))}</p>" for note in self.notes]
        return "\n".join([f'<div class="{_NO_MATHEMATICS}">', *parts, "</div>"])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def span_of(returns: object) -> Span | None:
    """The first and last labels of a Series or DataFrame, or None if it has only positions."""
    if not isinstance(returns, pd.Series | pd.DataFrame) or isinstance(returns.index, pd.RangeIndex):
        return None
    return (returns.index[0], returns.index[-1]) if len(returns) else None


def sample_text(days: int, span: Span | None) -> str:
    """Such as `1,500 returns, from 2019-01-02 to 2024-12-31`."""
    return f"{days:,} returns" + (f", from {label_text(span[0])} to {label_text(span[1])}" if span else "")


def label_text(label: Hashable) -> str:
    """A label of the caller's index. A timestamp at midnight is written as its date."""
    is_day = isinstance(label, pd.Timestamp) and label == label.normalize()
    return f"{label:%Y-%m-%d}" if is_day else str(label)


def number_text(number: float) -> str:
    """Six significant digits, or nothing for NaN. An amount of money keeps all its whole digits."""
    if math.isnan(number):
        return ""
    return f"{number:,.0f}" if 999_999.5 <= abs(number) < 1e18 else f"{number:,.6g}"


def _printable(text: str) -> str:
    """A line break or a terminal's control code in a name is spelled out, so that it cannot act."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _columns(table: pd.DataFrame) -> list[tuple[bool, list[str]]]:
    """For each column, whether it is text, and its heading followed by the cells that are shown."""
    columns = []
    for name, values in table.head(SHOWN_ROWS).items():
        is_text = not pd.api.types.is_float_dtype(values)
        cells = [_printable(str(value)) if is_text else number_text(value) for value in values]
        columns.append((is_text, [str(name), *cells]))
    return columns


def _text_table(table: pd.DataFrame) -> list[str]:
    padded = []
    for is_text, cells in _columns(table):
        width = max(map(len, cells))
        padded.append([cell.ljust(width) if is_text else cell.rjust(width) for cell in cells])
    header, *rows = ("  ".join(row) for row in zip(*padded, strict=True))
    return [header.rstrip(), "-" * len(header), *(row.rstrip() for row in rows)]


def _html_table(table: pd.DataFrame) -> str:
    columns = [
        [_html_cell("td" if row else "th", cell, is_text) for row, cell in enumerate(cells)]
        for is_text, cells in _columns(table)
    ]
    header, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    return f"<table><thead>{header}</thead><tbody>{''.join(rows)}</tbody></table>"


def _html_cell(tag: str, text: str, is_text: bool) -> str:
    return f'<{tag} style="text-align: {"left" if is_text else "right"}">{escape(text)}</{tag}>'


def _rows_left_out(heading: str, table: pd.DataFrame) -> list[str]:
    if len(table) <= SHOWN_ROWS:
        return []
    return [f'The first {SHOWN_ROWS} of {len(table):,} rows. For all of them, use .tables["{heading}"].']


def reading(level: float, var: float, es: float, outcome: str) -> str:
    """One row of a forecast, in words."""
    sentence = (
        f"At level {level:g}, the next day's {outcome} has a {100 * tail_probability(level):g}% chance of "
        f"being {'below' if level < 0.5 else 'above'} {number_text(var)} (VaR)"
    )
    if math.isnan(es):
        return f"{sentence}. This distribution has no mean, and so no ES."
    return f"{sentence}, and on such a day it averages {number_text(es)} (ES)."


def parameter_table(params: Mapping[str, float], std_errors: Mapping[str, float]) -> pd.DataFrame:
    """A row for each parameter, under its key in `params`."""
    estimates = np.array(list(params.values()), dtype=np.float64)
    errors = np.array([std_errors.get(key, np.nan) for key in params], dtype=np.float64)
    return pd.DataFrame(
        {"parameter": list(params), "estimate": estimates, "std_error": errors, "t_ratio": estimates / errors}
    )


def notes_on_errors(parameters: pd.DataFrame) -> list[str]:
    if not parameters["std_error"].isna().any():
        return []
    return [
        "A parameter has no standard error if it is fixed, lies on a bound, follows from the others, or "
        "comes from an estimator that gives none."
    ]
