"""Names each series as the user's own file does, and joins the copies of one series."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from tasks.commands.init.found import Found, LeftOut
from tasks.ingest.loading import matching_files
from tasks.ingest.tables import vocabulary
from tasks.ingest.tables.grid import Column
from tasks.ingest.tables.price_column import NUMBERING
from tasks.ingest.tables.vocabulary import any_of, fold

# Publishers round differently, and revise a few days.
_TOLERANCE, _MOSTLY = 5e-4, 0.9
_FEWEST_SHARED_DAYS = 20
# One file continues another if it starts this soon after, and its first price is this near in logs.
_LONGEST_PAUSE, _LARGEST_STEP = pd.Timedelta(days=10), 0.2

_LONGEST = 40
# Words that say what kind of figure a column holds, and not whose it is.
_FIGURE = any_of(r"porcentaje percent % tasa rate yield tir rendimiento dato nivel level cotizacion obs")
_JOINING = ("de", "del", "la", "los", "las", "el", "en", "a", "y", "of", "the", "in", "and", "-")
_PLAIN_SHEET = re.compile(r"(sheet|hoja|planilha|data|datos|table|tabla|precios|prices|series?) ?[0-9]*")
_ACRONYM = re.compile(r"\(([A-Z][A-Z0-9]{2,})\)")


def pattern_of(files: tuple[Path, ...]) -> Path:
    """What the names have in common, such as prices_*.csv for prices_2024.csv and prices_2025.csv."""
    if len(files) == 1:
        return files[0]
    stems = [file.stem for file in files]
    start = stems[0][: _shared_length(stems)].rstrip("0123456789")
    return files[0].with_name(f"{start}*{files[0].suffix}")


def _shared_length(sequences: Sequence[Sequence[str]]) -> int:
    """The number of items with which they all begin."""
    return len(list(takewhile(lambda each: len(set(each)) == 1, zip(*sequences, strict=False))))


def join_pieces(series: list[Found]) -> list[Found]:
    """Make one series of a column whose files continue each other, if one pattern names just those files."""
    alike = defaultdict(list)
    for found in series:
        file = found.files[0]
        alike[found.options, found.header, file.parent, file.suffix, file.stem.strip("0123456789-_ ")].append(
            found
        )
    joined = []
    for pieces in alike.values():
        pieces.sort(key=lambda piece: piece.files[0].name.casefold())
        files = tuple(piece.files[0] for piece in pieces)
        by_date = sorted((piece.quotes for piece in pieces), key=lambda quotes: quotes.index[0])
        if (
            len(pieces) > 1
            and all(_continues(*pair) for pair in pairwise(by_date))
            and set(map(Path, matching_files(str(pattern_of(files)), Path()))) == set(files)
        ):
            quotes = pd.concat([piece.quotes for piece in pieces]).groupby(level=0).last()
            notes = tuple(dict.fromkeys(note for piece in pieces for note in piece.notes))
            note = f"The files continue each other, so all that match {pattern_of(files)} make one series."
            joined.append(replace(pieces[0], files=files, quotes=quotes, notes=(*notes, note)))
        else:
            joined += pieces
    return joined


def without_copies(series: list[Found]) -> tuple[list[Found], list[LeftOut]]:
    """Of the series that have the same values on the same days, keep the one that ends last."""
    kept: set[Found] = set()
    # Comparing every pair of 500 columns would be slow, so only those that share some values are compared.
    having: dict[tuple[int, float], list[Found]] = defaultdict(list)
    copies = []
    for found in sorted(series, key=lambda each: (each.quotes.index[-1], len(each.quotes)), reverse=True):
        marks = _marks(found.quotes)
        likely = Counter(other for mark in marks for other in having[mark]).most_common(3)
        original = next(
            (each for each, _ in likely if _agree(found.quotes, each.quotes, _FEWEST_SHARED_DAYS)), None
        )
        if original is None:
            kept.add(found)
            for mark in marks:
                having[mark].append(found)
            continue
        reason = f"It has the same values as {original.place} in {original.table}, which is used."
        if found.quotes.index[0] < original.quotes.index[0]:
            reason += f" This copy starts earlier, on {found.quotes.index[0]:%Y-%m-%d}."
            reason += " To use it instead, leave the other file out."
        copies.append(LeftOut(found.table, found.place, reason))
    return [found for found in series if found in kept], copies


def _marks(quotes: pd.Series) -> list[tuple[int, float]]:
    """Every 15th day of the calendar, with its value to four digits."""
    days = quotes.index.to_numpy("datetime64[D]").astype(np.int64)
    some = days % 15 == 0
    values = (float(f"{value:.4g}") for value in quotes.to_numpy()[some])
    return list(zip(days[some].tolist(), values, strict=True))


def _agree(first: pd.Series, second: pd.Series, fewest: int) -> bool:
    """Whether the two share at least `fewest` days, and are equal on nearly all of them."""
    first, second = first.align(second, join="inner")
    if len(first) < fewest:
        return False
    # Two different prices that are both pegged, or both very steady, lie within any fixed tolerance.
    move = np.abs(np.diff(first)).mean() if len(first) > 1 else np.inf
    allowed = np.minimum(_TOLERANCE * np.abs(first), move / 10)
    return bool(np.mean(np.abs(first - second) <= allowed) >= _MOSTLY)


def _continues(earlier: pd.Series, later: pd.Series) -> bool:
    if later.index[0] <= earlier.index[-1]:
        return _agree(earlier, later, 1)
    before, after = earlier.iloc[-1], later.iloc[0]
    near = before > 0 and after > 0 and abs(np.log(after / before)) <= _LARGEST_STEP
    return bool(near and later.index[0] - earlier.index[-1] <= _LONGEST_PAUSE)


def title_of(column: Column, keys: list[str], *, alone: bool) -> str:
    """What the table calls a series, or "" if its header says only "Close" or the like.

    `keys` name the series in a long table, and `alone` says that the table has no other column of prices.
    """
    headers = [NUMBERING.sub("", text) for text in (column.name, *column.labels)] if column.labels else []
    titles = [title for title in map(_without_figure, headers) if title]
    title = next((each for each in titles if len(each) <= _LONGEST), titles[0] if titles else "")
    if keys:
        return " ".join(keys if alone else [*keys, title or column.name]).strip()
    # Among other series, even a header such as "Índice" or "DE" is what tells this one apart.
    return title or (column.name if column.labels and not alone else "")


def unique_names(series: list[Found]) -> list[str]:
    """A name for each series. Those that would share one also get their sheet, file or column."""
    names = _shortened([_tidy(found.title or _source_name(found)) for found in series])
    for detail in (_source_name, _file_name, lambda found: found.options.column or ""):
        details = _shortened([_tidy(detail(found)) for found in series])
        variety = Counter(name for name, _ in set(zip(map(str.casefold, names), details, strict=True)))
        names = [
            f"{name} {more}" if variety[name.casefold()] > 1 and more != name else name
            for name, more in zip(names, details, strict=True)
        ]
    taken: dict[str, str] = {}
    for name in names:
        numbered = (name if number == 1 else f"{name} {number}" for number in range(1, len(names) + 2))
        free = next(each for each in numbered if each.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def _without_figure(header: str) -> str:
    """Makes "COLCAP" of "Valor COLCAP", and "TRM" of "Tasa Representativa del Mercado (TRM)"."""
    if (
        (acronym := _ACRONYM.search(header))
        and len(header) > _LONGEST - 10
        and acronym[1] not in ("USD", "COP")
    ):
        return acronym[1] + header[acronym.end() :].partition("(")[0].rstrip()
    words = header.split()
    if all(_is_figure(word) or _FIGURE.fullmatch(fold(word)) for word in words):
        return ""
    for end in (0, -1):
        while _is_figure(words[end]) and not re.fullmatch("[A-Z]{1,2}", words[end]):
            del words[end]
    return " ".join(words)


def _is_figure(word: str) -> bool:
    folded = fold(word)
    for role in vocabulary.CLOSES:
        folded = role.sub(" ", folded)
    return all(vocabulary.NO_INSTRUMENT.search(each) or each == "indice" for each in folded.split())


def _source_name(found: Found) -> str:
    sheet = found.options.sheet
    return sheet if sheet and not _PLAIN_SHEET.fullmatch(fold(sheet)) else _file_name(found)


def _file_name(found: Found) -> str:
    return pattern_of(found.files).stem.strip("*-_ ") or found.files[0].absolute().parent.name


def _tidy(name: str) -> str:
    """A name is typed on the command line, where a leading dash would make it an option."""
    words = "".join(each if each.isprintable() else " " for each in name).lstrip("- ").split()
    return " ".join(words) or "series"


def _shortened(names: list[str]) -> list[str]:
    """A long name loses its middle, since it often ends with what tells it apart, such as a term."""
    alike = defaultdict(list)
    for name in names:
        if len(name) > _LONGEST:
            alike[name[: _LONGEST // 2]].append(name.split())
    short: dict[str, str] = {}
    for group in alike.values():
        marks = (at for at, word in enumerate(group[0], 1) if word[-1] in ",:-" and _fits(group[0][at:], 10))
        start = min([_shared_length(group), *marks])
        head = group[0][:start]
        while len(head) > 1 and (
            head[-1] in _JOINING or not all(_fits(head + each[start:]) for each in group)
        ):
            head.pop()
        short |= {" ".join(words): " ".join(head + words[start:]) for words in group}
    return [short.get(name, name) for name in names]


def _fits(words: list[str], spare: int = 0) -> bool:
    return len(" ".join(words)) <= _LONGEST - spare
