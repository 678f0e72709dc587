"""Settling findings: a person accepts or rejects a price, and the ledger records who and why."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from tasks.config import Config
from tasks.errors import UsageError
from tasks.market.quotes import Meaning
from tasks.returns.splits import nearest_ratio, ratio_in_words, shows_split
from tasks.store.lock import account
from tasks.store.published import Record, open_published, records
from tasks.store.runs import recorded_run
from tasks.validate.records import IMPOSSIBLE, JUMP_CHECKS, POSSIBLE_SPLIT, UNIT_CHANGE

# The largest distance, in logs, between a jump and a common split ratio for that ratio to be assumed.
_NEAR_A_RATIO = 0.1


def choose_findings(config: Config, ids: Sequence[str], series: str | None, day: date | None) -> list[Record]:
    """The findings with those ids, or else all the current findings of one series on one day."""
    if bool(ids) == bool(series or day) or bool(series) != bool(day):
        raise UsageError("name the findings either by id, or with both --series and --date")
    with open_published(config) as db:
        standing = {
            row["finding_id"]: row for row in records(db, "all_findings") if row["status"] != "cleared"
        }
    for each in ids:
        if each not in standing:
            raise UsageError(f"no current finding has the id {each!r}; see `tailwatch quality list`")
    chosen = [
        row for each, row in standing.items() if each in ids or (row["series"], row["date"]) == (series, day)
    ]
    if not chosen:
        raise UsageError(f"{series} has no current finding on {day}; see `tailwatch quality list`")
    return chosen


def settle(
    config: Config,
    findings: Sequence[Record],
    *,
    accepted: bool,
    meaning: Meaning | None = None,
    ratio: float | None = None,
) -> list[Record]:
    """The decision to record for each finding, as `finding_id`, `accepted`, `meaning` and `ratio`.

    A `meaning` applies to every finding about that day's jump, so those findings are added to the result.
    """
    if ratio is not None and meaning != "split":
        raise UsageError("--ratio is the ratio of a split; add `--as split`")
    jumps = {(row["series"], row["date"]) for row in findings if row["check"] in JUMP_CHECKS}
    falls = [row for row in findings if accepted and _is_fall_to_zero(config, row)]
    if meaning and not jumps and not (falls and meaning == "move"):
        raise UsageError(
            "--as says what a jump was, so it applies only to findings of these checks: "
            f"{', '.join(JUMP_CHECKS)}"
        )
    chosen = {
        row["finding_id"]: row | {"accepted": accepted, "meaning": None, "ratio": None} for row in findings
    }
    for row in falls:
        chosen[row["finding_id"]]["meaning"] = "move"
    with open_published(config) as db:
        for row in records(db, "standing_jumps") if accepted and jumps else ():
            if (row["series"], row["date"]) not in jumps:
                continue
            move = _log_move(config, row, meaning)
            if meaning:
                given = _split_ratio(row, move, ratio) if meaning == "split" else None
                chosen[row["finding_id"]] = row | {"accepted": True, "meaning": meaning, "ratio": given}
            elif row["finding_id"] in chosen and _needs_a_meaning(row["check"], move):
                raise UsageError(
                    f"{row['series']} moved {math.expm1(move):+.0%} on {row['date']}. Say what that was: "
                    "`--as move` if the money was really lost or gained, `--as split` for a split, or "
                    "`--as unit` if the price is now quoted in another unit"
                )
    return list(chosen.values())


def _is_fall_to_zero(config: Config, finding: Record) -> bool:
    series = config.series.get(finding["series"])
    is_number = finding["check"] == IMPOSSIBLE and finding["value"] is not None
    return bool(series and is_number and series.rules.may_be_real(finding["value"]))


def _log_move(config: Config, jump: Record, meaning: Meaning | None) -> float:
    """The jump as a log return. It is NaN for a yield, which may be negative and cannot split."""
    name = jump["series"]
    if name not in config.series:
        raise UsageError(f"{name} is no longer in the configuration; add it again to accept its jump")
    series = config.series[name]
    if not series.rules.proportional:
        if meaning == "split":
            raise UsageError(
                f"{name} is a {series.kind}, so it cannot have a split; use `--as move` or `--as unit`"
            )
        return math.nan
    # The stored price is scaled, and the finding's value is the quote.
    return math.log(jump["value"] * series.scale / (jump["price_before"] or math.nan))


def _needs_a_meaning(check: str, move: float) -> bool:
    """Whether `--as` is required.

    Accepting a `unit_change` leaves its return out of the figures, and a loss must never be left out by
    default.
    """
    return check == POSSIBLE_SPLIT or (check == UNIT_CHANGE and not move > 0)


def _split_ratio(jump: Record, move: float, given: float | None) -> float:
    ratio = given or float(nearest_ratio(np.array([move]))[0])
    where = f"{jump['series']} moved {math.expm1(move):+.0%} on {jump['date']}"
    if given is None and not abs(move + math.log(ratio)) <= _NEAR_A_RATIO:
        raise UsageError(f"{where}, which matches no common split; give --ratio, such as 3:2")
    if not shows_split(move, math.log(ratio)):
        raise UsageError(
            f"{where}, which a {ratio_in_words(ratio)} split does not explain. --ratio is new shares to old: "
            "2:1 halves the price"
        )
    return ratio


def decide(config: Config, settled: Sequence[Record], *, reason: str, by: str | None) -> None:
    """Record the result of `settle`, for the next run to apply. The caller must hold the database's lock."""
    if not reason.strip():
        raise UsageError("give a --reason: it is kept for the auditor")
    if not config.database.exists():
        raise UsageError(
            f"there is no database at {config.database}; decisions are stored there, and not in the "
            "published copy. Check store.path"
        )
    ids = [row["finding_id"] for row in settled]
    decision = {
        "finding_id": ids,
        "accepted": settled[0]["accepted"],
        "decided_by": by or account(),
        "reason": reason,
    }
    meanings = {key: [row[key] for row in settled] for key in ("meaning", "ratio")}
    with recorded_run(config, "quality", decision | meanings) as run:
        run.ledger.commit(decisions=[decision | meanings])
