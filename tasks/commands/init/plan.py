"""From a user's files to the series of a configuration, with the reason for every choice."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from tasks.commands.init.calendars import propose_calendar
from tasks.commands.init.found import Found, Key, LeftOut, Proposal
from tasks.commands.init.names import join_pieces, pattern_of, unique_names, without_copies
from tasks.commands.init.survey import survey
from tasks.commands.init.traits import (
    note_early_end,
    propose_kind,
    propose_roll,
    propose_window,
    why_not_daily_prices,
)
from tasks.config.file_options import FileOptions
from tasks.errors import UsageError
from tasks.ingest.tables.vocabulary import fold


@dataclass(frozen=True)
class Plan:
    """The series to write, and everything in the files that gave none."""

    proposals: list[Proposal]
    left_out: list[LeftOut]

    @property
    def ready(self) -> list[Proposal]:
        """The series that a run will forecast."""
        return [each for each in self.proposals if not each.obstacles]

    @property
    def last_shared_day(self) -> date:
        """The last day up to which every ready series has prices."""
        return min(last_traded(each) for each in self.ready)


def last_traded(proposal: Proposal) -> date:
    """The day of the series' last price. A rate in force was traded before its date."""
    lag = pd.Timedelta(days=1 if proposal.chosen.get("dated") == "in-force" else 0)
    day: date = (proposal.found.quotes.index[-1] - lag).date()
    return day


def plan_for(files: Sequence[Path], folder: Path, given: FileOptions, columns: Sequence[str] = ()) -> Plan:
    """Look through `files` for a configuration that will be written in `folder`.

    `given` settles files that can be read in two ways. If there are `columns`, only they are read.
    """
    everything = [each for file in files for each in survey(file, given, list(columns))]
    left_out = [each for each in everything if isinstance(each, LeftOut)]
    candidates = [each for each in everything if isinstance(each, Found)]
    if not any(each.fault for each in left_out):
        _refuse_unknown(columns, candidates)
    series = []
    for found in join_pieces(candidates):
        if reason := why_not_daily_prices(found):
            left_out.append(LeftOut(found.table, found.place, reason))
        else:
            series.append(found)
    ends = defaultdict(list)
    for found in series:
        ends[found.table].append(found.quotes.index[-1])
    series, copies = without_copies(series)
    proposals = [
        _propose(name, found, folder, max(ends[found.table]))
        for name, found in zip(unique_names(series), series, strict=True)
    ]
    return Plan(proposals, [*left_out, *copies])


def _refuse_unknown(columns: Sequence[str], candidates: list[Found]) -> None:
    headers = [f" {fold(found.header)} | {fold(found.options.column or '')} " for found in candidates]
    for name in columns:
        if not any(f" {fold(name)} " in header for header in headers):
            raise UsageError(
                f"no file has a column {name!r}, and nothing was written. Correct --column, or leave it out "
                "to see every column"
            )


def _propose(name: str, found: Found, folder: Path, table_end: pd.Timestamp) -> Proposal:
    reading = found.options.model_dump(exclude_none=True)
    if len(found.options.select or ()) == 1:
        reading["select"] = reading["select"][0]
    order = sorted(reading, key=lambda key: key != "sheet")
    keys = [
        Key("file", _location(pattern_of(found.files), folder)),
        *(Key(key, reading[key]) for key in order),
    ]
    proposal = Proposal(name, found, keys, list(found.notes))
    propose_calendar(proposal)
    propose_kind(proposal)
    propose_roll(proposal)
    propose_window(proposal)
    note_early_end(proposal, table_end)
    return proposal


def _location(file: Path, folder: Path) -> str:
    """Relative if the file is inside the configuration's folder, so that the two can be moved together.

    Forward slashes work on Windows too, and need no escaping in TOML. A link to a file is kept as a link,
    since it may point to a newer file tomorrow.
    """
    whole, folder = file.parent.resolve() / file.name, folder.resolve()
    inside = whole.is_relative_to(folder) and not whole.relative_to(folder).parts[0].startswith("~")
    return (whole.relative_to(folder) if inside else whole).as_posix()
