"""What `tailwatch init` finds in a user's files and proposes to do, and the sentences that say so."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tasks.config.file_options import FileOptions

# The JSON form of the command names them all.
_MOST_NAMED = 20


@dataclass(frozen=True, eq=False)
class Found:
    """A series of numbers that reads well with `options`.

    `files` has more than one file if the history comes in pieces. `quotes` has one value for each date, by
    rising date. `title` is what the table itself calls the series, and is empty for a header such as "Close".
    `header` has all the words above the column and in its keys, and `context` those of the sheet's name, the
    file's name and the titles above the table. `traded` says that it has a daily high and low or is a close.
    """

    files: tuple[Path, ...]
    options: FileOptions
    quotes: pd.Series
    title: str
    header: str
    context: str
    percent: bool
    traded: bool
    has_validity: bool
    notes: tuple[str, ...] = ()

    @property
    def own_words(self) -> str:
        """The words about this series. In a table of several, the context may be about another."""
        return self.header if self.title else f"{self.header} {self.context}"

    @property
    def table(self) -> str:
        """The file and the sheet, for a message."""
        return table_name(self.files, self.options.sheet)

    @property
    def place(self) -> str:
        """The column and the rows within the table, for a message."""
        rows = f" of {', '.join(self.options.select)}" if self.options.select else ""
        return f"column {self.options.column!r}{rows}"


@dataclass(frozen=True)
class LeftOut:
    """A file, a sheet or a column that gives no series. `place` is empty if it is the whole of `table`.

    `fault` says that it could not be read, which the user may want to correct.
    """

    table: str
    place: str
    reason: str
    fault: bool = False


@dataclass(frozen=True)
class Key:
    """A line of a series' table. Unless `active`, it is written as a comment for the user to consider."""

    name: str
    value: object
    comment: str = ""
    active: bool = True


@dataclass
class Proposal:
    """One `[series.NAME]` table.

    `cautions` are for the user to check. A series with `obstacles` is written as comments, until the user
    has dealt with them.
    """

    name: str
    found: Found
    keys: list[Key] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)

    @property
    def chosen(self) -> dict[str, object]:
        """The keys that are in force."""
        return {key.name: key.value for key in self.keys if key.active}


def table_name(files: tuple[Path, ...], sheet: str | None) -> str:
    """Such as "prices.xlsx, sheet 'Datos'"."""
    return ", ".join(map(str, files)) + (f", sheet {sheet!r}" if sheet else "")


def left_out_by_reason(left_out: Iterable[LeftOut]) -> list[str]:
    """One entry for all the columns of a table that were left out for the same reason."""
    places = defaultdict(list)
    for each in left_out:
        places[each.table, each.reason].append(each.place)
    entries = []
    for (table, reason), own in places.items():
        place = _some(own)
        if len(own) > 1 and all(each.startswith("column ") for each in own):
            place = "columns " + _some([each.removeprefix("column ") for each in own])
        entries.append(printable(f"{table}, {place}: {reason}" if place else f"{table}: {reason}"))
    return entries


def by_sentence(proposals: Iterable[Proposal], sentences: Callable[[Proposal], list[str]]) -> list[str]:
    """Each sentence once, after the names of the series that it is about."""
    names = defaultdict(list)
    for proposal in proposals:
        for sentence in sentences(proposal):
            names[sentence].append(proposal.name)
    return [printable(f"{_some(own)}: {sentence}") for sentence, own in names.items()]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def printable(text: str) -> str:
    """A line break in a user's header must not end a comment, nor a control character reach the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)
