"""What needs attention, and so which series and portfolios get a section in an abridged report."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest

from tasks.report.subject_report import SubjectReport
from tasks.run.headline import SMALL_DESK
from tasks.store.published import Record

MOST_PORTFOLIO_SECTIONS = 12
MOST_SERIES_SECTIONS = 6

# The kinds of concern, the most serious first. Each is a key of the words under `concern`.
SERIOUS = ("failed", "blocked", "breached", "exception", "red", "stale", "no_forecast", "too_small")
KINDS = (*SERIOUS, "held", "unchecked", "warned", "late", "lapsed", "outdated", "fit", "amber", "other_zone")


@dataclass(frozen=True)
class Concern:
    """One reason to look at a series or portfolio. `level` is set if the reason is about one tail.

    `size` orders the concerns of one kind. It is a loss as a multiple of the VaR, the number of exceptions in
    a zone, or the use of a limit.
    """

    kind: str
    subject: SubjectReport
    level: float | None = None
    size: float | None = None


Concerns = dict[str, list[Concern]]


def find_concerns(subjects: list[SubjectReport], findings: list[Record]) -> Concerns:
    """Every concern, by kind. The most serious kind comes first, and within it portfolios and the largest."""
    held = {each["series"] for each in findings if (each["status"], each["severity"]) == ("open", "blocking")}
    found: Concerns = {kind: [] for kind in KINDS}
    for subject in subjects:
        kinds = _about_the_forecast(subject, subject.name in held)
        for concern in (
            *(Concern(kind, subject) for kind in kinds),
            *_about_results(subject),
            *_about_limits(subject),
        ):
            found[concern.kind].append(concern)
    return {
        kind: sorted(concerns, key=lambda each: (not each.subject.is_portfolio, -(each.size or 0.0)))
        for kind, concerns in found.items()
        if concerns
    }


def worst_first(subjects: list[SubjectReport], concerns: Concerns) -> list[SubjectReport]:
    """Those with a concern, the most serious first, and then the others in their own order."""
    troubled = (concern.subject for concern in chain(*concerns.values()))
    return list({each.name: each for each in chain(troubled, subjects)}.values())


def choose_sections(subjects: list[SubjectReport], concerns: Concerns) -> list[str]:
    """The names that get a section, the most important first.

    The serious kinds of concern take turns, so that two hundred stale series do not crowd out one exception.
    """
    in_turn = chain(*zip_longest(*(concerns.get(kind, ()) for kind in SERIOUS)))
    ordered = chain((concern.subject for concern in in_turn if concern), worst_first(subjects, concerns))
    is_portfolio = {each.name: each.is_portfolio for each in ordered}
    portfolios = [name for name in is_portfolio if is_portfolio[name]]
    series = [name for name in is_portfolio if not is_portfolio[name]]
    if len(subjects) <= SMALL_DESK:
        return portfolios + series
    return portfolios[:MOST_PORTFOLIO_SECTIONS] + series[:MOST_SERIES_SECTIONS]


def _about_the_forecast(subject: SubjectReport, has_held_price: bool) -> list[str]:
    marks = subject.marks
    applies = {
        **{
            kind: kind in marks
            for kind in ("failed", "blocked", "stale", "late", "lapsed", "outdated", "too_small")
        },
        "no_forecast": not subject.tails or any(tail.forecast["var"] is None for tail in subject.tails),
        "held": has_held_price and subject.state != "blocked",
        "fit": bool(subject.troubled) or "partial" in marks,
    }
    return [kind for kind, holds in applies.items() if holds]


def _about_results(subject: SubjectReport) -> Iterator[Concern]:
    for tail in subject.exceptions:
        assert tail.outcome
        var = tail.outcome["var"]
        yield Concern("exception", subject, tail.level, abs(tail.outcome["outcome"] / var) if var else None)
    for tail in subject.tails:
        if tail.zone and tail.zone["zone"] in ("red", "amber"):
            yield Concern(tail.zone["zone"], subject, tail.level, tail.zone["exceptions"])
    shown = [tail.level for tail in subject.tails]
    others = [tail.zone for tail in subject.levels if tail.zone and tail.level not in shown]
    if any(
        zone["zone"] in ("red", "amber")
        for zone in (*others, *subject.derived.horizons, *subject.derived.attribution)
    ):
        yield Concern("other_zone", subject)


def _about_limits(subject: SubjectReport) -> Iterator[Concern]:
    for limit in subject.limits:
        if limit["breached"] or limit["warned"]:
            yield Concern("breached" if limit["breached"] else "warned", subject, size=limit["utilisation"])
    incomplete = any(each["amount"] is None or each["scenarios_lacking"] for each in subject.limits)
    if subject.unchecked_limits or incomplete or (subject.limits and (subject.lapsed or subject.late_series)):
        yield Concern("unchecked", subject)
