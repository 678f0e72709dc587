"""Text files: their encoding, and the cells of CSV and its kin."""

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from tasks.errors import FileError
from tasks.ingest.tables.dates import NAMED, date_parts
from tasks.ingest.tables.grid import (
    MAX_CELLS,
    MAX_ROWS,
    Cell,
    Grid,
    as_text,
    check_shape,
    refuse_past,
    sample,
)
from tasks.ingest.tables.numbers import is_number

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Digits and separators are the same in all three, so a wrong choice can only misspell a header.
_CODE_PAGES = ("cp1252", "mac-roman", "cp850")
_LIKELY = re.compile("[áéíóúñü€£°º\u00a0]|(?<![a-z])[ÁÉÍÓÚÑ]")
_UNLIKELY = re.compile("[^\x00-\x7fà-öø-ÿÀ-ÖØ-Ý€£°º\u00a0]|(?<=[a-z])[À-Ý]")
_MIXED = "utf-8, with stray cp1252"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f]")

# A weekday, the month and day, the year, and a time.
_MOST_PIECES = 4

# The separators, with the one to prefer first. Commas and spaces come last, since cells often contain them.
_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", "  ": "aligned columns", " ": "space"}
_NONE = "\0"


def decode(raw: bytes) -> tuple[str, str]:
    """The text, with `\\n` for every line end, and the name of its encoding."""
    encoding = _encoding(raw)
    try:
        text = _mended(raw) if encoding == _MIXED else raw.decode(encoding)
    except UnicodeDecodeError:
        raise FileError(
            f"the text is not valid {encoding}, so the file is cut short or corrupt. Download it again"
        ) from None
    if "\0" in text:
        raise FileError(
            "the file is corrupt, or is not CSV, TSV, xls, xlsx, Parquet or JSON. Save it as one of these"
        )
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).removesuffix("\x1a")
    return re.sub("\r+\n", "\n", text).replace("\r", "\n"), encoding


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in others:
            return encoding
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        if re.search(rb"^\xef\xbb\xbf|\xc3[\x81-\xbc]", raw):
            return _MIXED
        return max(_CODE_PAGES, key=lambda page: _likeness(raw, page))
    return "utf-8"


def _likeness(raw: bytes, page: str) -> float:
    try:
        text = raw.decode(page)[:100_000]
    except UnicodeDecodeError:
        return -math.inf
    return len(_LIKELY.findall(text)) - len(_UNLIKELY.findall(text))


def _mended(raw: bytes) -> str:
    """Decode UTF-8 text to which a Windows program has added lines in its own encoding."""
    text = raw.decode("utf-8", errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda c: bytes([ord(c[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def join_dates(rows: list[list[Cell]]) -> list[list[Cell]]:
    """The rows with each such date in one cell, unless the header has a name for each of its pieces."""
    if all(len(_joined(row)) == len(row) for row in sample(rows)):
        return rows
    joined = list(map(_joined, rows))
    changed = [index for index, row in enumerate(rows) if len(joined[index]) < len(row)]
    above = rows[: changed[0]]
    widest = max(_width(joined[index]) for index in changed)
    return rows if above and max(map(_width, above)) > widest else joined


def _width(row: list[Cell]) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell != ""), default=0)


def _joined(row: list[Cell]) -> list[Cell]:
    texts = list(map(as_text, row))
    if not _is_worded(",".join(texts)):
        return [*texts]
    joined: list[Cell] = []
    at = 0
    while at < len(row):
        sizes = range(min(_MOST_PIECES, len(row) - at), 1, -1) if _is_worded(row[at]) else ()
        size = next((n for n in sizes if _is_one_date(row[at : at + n])), 1)
        joined.append(", ".join(map(as_text, row[at : at + size])))
        at += size
    return joined


def _is_worded(cell: Cell) -> bool:
    return re.search(r"[^\W\d_]{3}", as_text(cell)) is not None


def _is_one_date(cells: list[Cell]) -> bool:
    if not all(re.search(r"\w", as_text(cell)) for cell in cells):
        return False
    parts = date_parts(", ".join(map(as_text, cells)))
    return parts is not None and parts[0] == NAMED and 1900 <= parts[1] < 2100


def read_delimited(text: str) -> Grid:
    refuse_past(text.count("\n"), MAX_ROWS, "lines")
    refuse_past(max(map(text.count, "\t;|,")), MAX_CELLS, "cells")
    # Exports write ="..." to keep Excel from converting a cell.
    lines = (re.sub(r'(?<![^,;\t\n])="', '"', text) if '="' in text else text).split("\n")
    unterminated = lines[-1] != ""
    if not unterminated:
        lines.pop()
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator([line[:2000] for line in sample(lines)])
    rows: list[list[Cell]] = []
    numbers: list[int] = []
    for number, row in _rows(lines, separator):
        rows.append(row)
        numbers.append(number)
    check_shape(len(rows), max(map(len, rows)))
    if separator == ",":
        rows = join_dates(rows)
    name = "none: one column" if separator == _NONE else _NAMES.get(separator, repr(separator))
    decisions = {"format": "delimited text", "separator": name}
    return Grid(rows, numbers, decisions, unit="line", separator=separator, unterminated=unterminated)


def split_again(grid: Grid) -> Grid:
    """Undo a CSV that was opened with the wrong separator and saved with each line in one cell."""
    if not grid.rows or any(cell != "" for row in grid.rows for cell in row[1:]):
        return grid
    lines = [as_text(row[0]) if row else "" for row in grid.rows]
    if sum(bool(re.search("[,;\t|]", line)) and not is_number(line) for line in lines) <= len(lines) / 2:
        return grid
    inner = read_delimited("\n".join(lines) + "\n")
    separator = f"{inner.decisions['separator']}, inside the cells of one column"
    decisions = grid.decisions | {"separator": separator}
    return replace(grid, rows=inner.rows, lines=inner.lines, separator=inner.separator, decisions=decisions)


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[Cell]]]:
    if separator == "  ":
        lines, separator = [re.sub(r"\s{2,}", "\t", line.strip()) for line in lines], "\t"
    elif separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader((line + "\n" for line in [*lines, _NONE]), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        # An extra line was added at the end. If a cell takes it in, a quotation mark was never closed.
        for row in reader:
            if start > len(lines):
                return
            if reader.line_num > start and (reader.line_num > len(lines) or _swallows_rows(row, separator)):
                break
            yield start, list(map(str.strip, row))
            start = reader.line_num + 1
    except csv.Error:
        pass
    raise FileError(
        f"line {start} opens a quotation mark that is not closed, or has a cell that is too long. "
        "Correct that line or, if the file is cut short or corrupt, download it again"
    )


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines is really rows of data, caught between two stray quotation marks."""
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(parts) > 1 and any(date_parts(part.strip('" ')) for part in parts) for parts in inner)


def _separator(lines: list[str]) -> str:
    lines = [line for line in lines if line.strip()]
    splits = {each: [_split(line, each) for line in lines] for each in _NAMES if each in "\n".join(lines)}
    if "," in splits:
        splits[","] = join_dates(splits[","])
    splits = {each: [row for row in rows if len(row) > 1] for each, rows in splits.items()}
    whole = [line.strip().strip('"') for line in lines]
    numbers = sum(map(is_number, whole))
    if numbers > len(lines) / 2:
        headers = [line for line, bare in zip(lines, whole, strict=True) if not is_number(bare)]
        if not headers or len(_split(headers[0], ",")) == 1:
            return _NONE
    for telling in (date_parts, is_number):
        scores: dict[str, int] = {}
        for each, rows in splits.items():
            # Spaces also split titles and times, so they must do far better than a real separator.
            if not each.startswith(" ") or 2 * max(scores.values(), default=0) < len(rows):
                score = sum(any(map(telling, row)) for row in rows)
                if score > (1.2 if telling is is_number else 1) * max(scores.values(), default=0):
                    scores[each] = score
        if len(lines) == 1 and not all(each.startswith(" ") for each in splits):
            scores = {each: score for each, score in scores.items() if not each.startswith(" ")}
        best = max(scores, key=scores.__getitem__, default=None)
        if best and (scores[best] > len(lines) / 4 or (scores[best] > 1 and not best.startswith(" "))):
            return best
    return max(
        (each for each in splits if not each.startswith(" ")), key=lambda s: len(splits[s]), default=_NONE
    )


def _split(line: str, separator: str) -> list[Cell]:
    try:
        return next(_rows([line], separator))[1]
    except FileError:
        return []
