"""The six questions of the first screen. Each has a one-line answer and a few details."""

from collections import Counter
from dataclasses import dataclass, replace

from tasks.report.attention import find_concerns, worst_first
from tasks.report.history import History
from tasks.report.language import Language
from tasks.report.subject_report import LevelReport, SubjectReport
from tasks.store.published import Record

MOST_DETAILS = 3
_TROUBLE = ("failed", "blocked", "stale", "late")

Detail = tuple[str, str]


@dataclass(frozen=True)
class Answer:
    """`tone` is good, watch, bad or plain. Each detail is a name, which may be empty, and a text."""

    topic: str
    tone: str
    headline: str
    details: list[Detail]


def answers(history: History, words: Language) -> list[Answer]:
    if history.abridged:
        # Only the first few details are shown, so those must be the portfolios and the most serious cases.
        ordered = worst_first(history.subjects, find_concerns(history.subjects, history.findings))
        history = replace(history, subjects=sorted(ordered, key=lambda each: not each.is_portfolio))
    return [answer(history, words) for answer in (_loss, _change, _exceptions, _health, _freshness, _limits)]


def _cut(details: list[Detail], words: Language, reserved: int = 0) -> list[Detail]:
    most = MOST_DETAILS - reserved
    if len(details) <= most + 1:
        return details
    return [*details[:most], ("", words.say("answer.more", n=len(details) - most))]


def _name(subject: SubjectReport, words: Language, tail: LevelReport | None = None) -> str:
    """The name with its side and its caveats, because an answer may be read on its own."""
    notes = [words.side(tail.level)] if tail else []
    notes = [each.lower() for each in (*notes, *([words.say("mark.proxy")] if subject.proxy else []))]
    if subject.late_series and subject.is_portfolio:
        notes.append(words.say("answer.waits_for", names=words.names(subject.late_series.split(", "))))
    if "too_small" in subject.marks:
        notes.append(words.say("answer.too_small"))
    return f"{subject.name} ({', '.join(notes)})" if notes else subject.name


def _loss(history: History, words: Language) -> Answer:
    known = [(subject, tail) for subject, tail in history.tails if tail.forecast["var"] is not None]
    coming = [(subject, tail) for subject, tail in known if not subject.lapsed]
    books = [(subject, tail) for subject, tail in coming or known if subject.is_portfolio]
    series = [(subject, tail) for subject, tail in coming or known if not subject.is_portfolio]
    books.sort(key=lambda each: not each[0].derived.parts)
    shown = books + sorted(series, key=lambda each: -each[1].forecast["loss"])[: max(0, 2 - len(books))]
    details = []
    for subject, tail in shown:
        var, es = (words.amount(subject, tail.forecast[measure]) for measure in ("var", "es"))
        facts = {"level": words.confidence(tail.level), "day": tail.forecast["target_date"]}
        text = words.say("answer.loss" if coming else "answer.loss_dated", var=var, es=es, **facts)
        details.append((_name(subject, words, tail), text))
    stressed = _worst_stress([subject for subject, _ in books], words)
    details = _cut(details, words, len(stressed)) + stressed
    if not coming:
        return Answer("loss", "watch", words.say(f"answer.loss_{'lapsed' if known else 'none'}"), details)
    served = {subject.name for subject, _ in coming}
    lacking = [subject.name for subject in history.subjects if subject.name not in served]
    if lacking:
        details.append(("", words.say("answer.loss_lacking", names=words.names(lacking))))
    subject, tail = shown[0]
    loss = (
        words.amount(subject, tail.loss) if subject.is_portfolio else words.percent(tail.loss, subject.digits)
    )
    headline = words.say("answer.loss_headline", loss=loss, name=_name(subject, words, tail))
    doubtful = lacking or any("too_small" in subject.marks for subject, _ in books)
    return Answer("loss", "watch" if doubtful else "plain", headline, details)


def _worst_stress(books: list[SubjectReport], words: Language) -> list[Detail]:
    """The largest stress loss. Only portfolios in the same currency as the first are compared."""
    losses = [(row, each) for each in books if (row := each.derived.worst_stress)]
    if not losses:
        return []
    comparable = [(row, each) for row, each in losses if each.currency == losses[0][1].currency]
    row, subject = min(comparable, key=lambda each: each[0]["pnl"])
    scenario = row["scenario"]
    if row["history_from"]:
        scenario = words.say("desk.spell", n=1 if row["kind"] == "worst 1-day" else 10, last=row["to_date"])
    text = words.say("answer.stress", loss=words.amount(subject, -row["pnl"]), scenario=scenario)
    if lacking := len(subject.derived.incomplete):
        text = words.say("answer.stress_lacking", text=text, n=lacking)
    return [(_name(subject, words), text)]


def _change(history: History, words: Language) -> Answer:
    current = [(subject, tail) for subject, tail in history.tails if not subject.lapsed]
    moves = [(tail.change, subject, tail) for subject, tail in current if tail.change is not None]
    if not moves:
        return Answer("change", "plain", words.say("answer.change_none"), [])
    details = []
    for subject, tail in current:
        zone = tail.zone
        if (
            zone
            and zone["end_date"] == subject.last_date
            and zone["previous_zone"] not in (None, zone["zone"])
        ):
            now, before = (words.say(f"zone.{zone[key]}").lower() for key in ("zone", "previous_zone"))
            text = words.say("answer.change_zone", now=now, before=before, day=zone["previous_date"])
            details.append((_name(subject, words, tail), text))
    rose, fell = (sum(round(sign * change, 3) > 0 for change, *_ in moves) for sign in (1, -1))
    moves.sort(key=lambda each: -abs(each[0]))
    # The portfolio that moved most comes first, because only a portfolio's change is split by cause.
    explained = [each for each in moves if each[1].derived.main_cause(each[2].level)][:1]
    largest: list[Detail] = []
    for change, subject, tail in [*explained, *(each for each in moves if each not in explained)][:2]:
        if round(change, 3):
            size, day = words.percent(abs(change), 1), tail.forecast["previous_origin"]
            text = words.say("answer.change_up" if change > 0 else "answer.change_down", size=size, day=day)
            if cause := subject.derived.main_cause(tail.level):
                text = words.say(
                    "answer.change_because", change=text, cause=words.say(f"cause.{cause}").lower()
                )
            largest.append((_name(subject, words, tail), text))
    details = _cut(details + largest[1:], words, 1) + largest[:1] if details else largest
    key = "answer.change_headline" if rose or fell else "answer.change_flat"
    return Answer("change", "plain", words.say(key, rose=rose, fell=fell, n=len(moves)), details)


def _exceptions(history: History, words: Language) -> Answer:
    details = []
    for subject in history.subjects:
        for tail in subject.exceptions:
            assert tail.outcome
            outcome, var = (words.amount(subject, tail.outcome[key], True) for key in ("outcome", "var"))
            text = words.say(f"answer.{tail.result}", outcome=outcome, var=var, day=subject.last_date)
            text = _with_basis(text, tail.outcome, words)
            if cause := tail.outcome["main_cause"]:
                text = words.say("answer.change_because", change=text, cause=words.cause(cause))
            details.append((_name(subject, words, tail), text))
    # A late series' exception is listed above, but its last result is too old to count as a good day.
    fresh = [(subject, tail) for subject, tail in history.tails if subject.state != "stale"]
    scored = [subject for subject, tail in fresh if tail.result in ("within", "exception", "missing")]
    scored = [subject for subject in scored if not subject.awaited]
    names = {subject.name for subject in scored}
    left = [subject.name for subject in history.subjects if subject.name not in names]
    rest = [("", words.say("answer.unscored", names=words.names(left)))] if left else []
    if details:
        headline = words.say("answer.exceptions_yes", n=len(details))
        return Answer("exceptions", "bad", headline, _cut(details, words) + rest)
    if not scored:
        return Answer("exceptions", "plain", words.say("answer.exceptions_unknown"), rest)
    within = ("", words.say("answer.exceptions_within", n=len(scored)))
    return Answer("exceptions", "good", words.say("answer.exceptions_no"), [within, *rest])


def _with_basis(text: str, row: Record, words: Language) -> str:
    """Says so if an outcome or a zone is that of the desk's own P&L."""
    return f"{text} ({words.say('basis.short_' + row['desk_basis'])})" if row["desk_basis"] else text


def _health(history: History, words: Language) -> Answer:
    zones = [(subject, tail, tail.zone) for subject, tail in history.tails if tail.zone]
    counts = Counter(zone["zone"] for *_, zone in zones)
    details = [
        (
            _name(subject, words, tail),
            _with_basis(
                words.say("answer.zone", n=zone["exceptions"], **_zone_words(zone, words)), zone, words
            ),
        )
        for colour in ("red", "amber")
        for subject, tail, zone in zones
        if zone["zone"] == colour
    ]
    details = _cut(details, words)
    coloured = {subject.name for subject, _, zone in zones if zone["zone"] in ("green", "amber", "red")}
    remarks = {
        "answer.health_untested": [
            subject.name for subject in history.subjects if subject.name not in coloured
        ],
        "answer.health_attribution": [
            subject.name
            for subject in history.subjects
            if any(row["zone"] in ("amber", "red") for row in subject.derived.attribution)
        ],
        "answer.health_fits": [subject.name for subject in history.subjects if subject.troubled],
    }
    if not coloured:
        del remarks["answer.health_untested"]
    details += [("", words.say(key, names=words.names(names))) for key, names in remarks.items() if names]
    if not coloured:
        return Answer("health", "plain", words.say("answer.health_none"), details)
    tone = "bad" if counts["red"] else "watch" if details else "good"
    if not counts["red"] and not counts["amber"]:
        days = sorted({zone["end_date"] for *_, zone in zones})
        details.insert(0, ("", words.say("answer.health_dated", n=len(days), first=days[0], last=days[-1])))
    tested = [
        standing
        for subject, tail in history.tails
        for standing in (tail.ranking.standings if tail.ranking else ())
        if standing.model == subject.reported_model
    ]
    # With so many tests, some reject by chance. So this is mentioned, but does not colour the answer.
    if rejected := sum(standing.rejected for standing in tested):
        details.append(("", words.say("answer.health_rejected", n=rejected, total=len(tested))))
    parts = [
        words.say(f"answer.{zone}", n=counts[zone]) for zone in ("red", "amber", "green") if counts[zone]
    ]
    return Answer("health", tone, ", ".join(parts), details)


def _zone_words(zone: Record, words: Language) -> Record:
    colour = words.say(f"zone.{zone['zone']}").lower()
    return {"zone": colour, "days": zone["observations"], "day": zone["end_date"]}


def _freshness(history: History, words: Language) -> Answer:
    behind = [subject for state in _TROUBLE for subject in history.subjects if subject.state == state]
    details = []
    for subject in behind:
        price = words.say(
            "answer.last_price" if subject.last_date else "answer.no_price", day=subject.last_date
        )
        details.append((_name(subject, words), f"{words.say(f'mark.{subject.state}').lower()}; {price}"))
    details = _cut(details, words)
    if not behind and (days := sorted({each.last_date for each in history.subjects if each.last_date})):
        details.append(("", words.say("answer.prices_of", n=len(days), first=days[0], last=days[-1])))
    waiting = Counter(each["severity"] for each in history.findings if each["status"] == "open")
    if counted := [
        words.say(f"answer.{key}", n=waiting[key]) for key in ("blocking", "warning") if waiting[key]
    ]:
        details.append(("", words.say("answer.findings", counts=", ".join(counted))))
    if behind:
        tone = "bad" if behind[0].state in ("failed", "blocked") else "watch"
        headline = words.say("answer.fresh_no", n=len(behind), total=len(history.subjects))
        return Answer("fresh", tone, headline, details)
    if history.before_the_close:
        tone = "watch" if waiting["blocking"] else "plain"
        return Answer("fresh", tone, words.say("answer.fresh_before"), details)
    if waiting["blocking"]:
        return Answer("fresh", "watch", words.say("answer.fresh_held"), details)
    return Answer("fresh", "good", words.say("answer.fresh_yes"), details)


def _limits(history: History, words: Language) -> Answer:
    limits = [(subject, limit) for subject in history.subjects for limit in subject.limits]
    unchecked = [each for each in history.subjects if each.unchecked_limits]
    if not limits and not unchecked:
        return Answer("limits", "plain", words.say("answer.limits_none"), [])
    limits.sort(
        key=lambda each: (not each[1]["breached"], not each[1]["warned"], -(each[1]["utilisation"] or 0.0))
    )
    details = [
        (_name(subject, words), _limit_use(subject, limit, words))
        for subject, limit in limits
        if limit["amount"] is not None
    ]
    unchecked += [subject for subject, limit in limits if limit["amount"] is None]
    details = _cut(details + [(each.name, words.say("answer.limit_unchecked")) for each in unchecked], words)
    if breached := sum(bool(limit["breached"]) for _, limit in limits):
        return Answer("limits", "bad", words.say("answer.limits_breached", n=breached), details)
    if unchecked or any(
        subject.lapsed or subject.late_series or limit["scenarios_lacking"] or limit["unseen_spreads"]
        for subject, limit in limits
    ):
        return Answer("limits", "watch", words.say("answer.limits_unknown"), details)
    if warned := sum(limit["warned"] for _, limit in limits):
        return Answer("limits", "watch", words.say("answer.limits_warned", n=warned), details)
    return Answer("limits", "good", words.say("answer.limits_held", n=len(limits)), details)


def _limit_use(subject: SubjectReport, limit: Record, words: Language) -> str:
    key = "answer.limit" + "_stress" * (limit["measure"] == "stress") + "_lapsed" * subject.lapsed
    facts = {
        "use": words.percent(limit["utilisation"], 1),
        "limit": words.amount(subject, limit["limit_amount"]),
    }
    if limit["level"]:
        facts |= {
            "measure": words.say(f"measure.{limit['measure']}"),
            "level": words.confidence(limit["level"]),
        }
    text = words.say(key, day=limit["origin_date"], **facts)
    for caveat in ("estimated_history", "short_history_from"):
        text = words.say(f"answer.{caveat}", text=text, what=limit[caveat]) if limit[caveat] else text
    lacking = len(subject.derived.incomplete) if limit["scenarios_lacking"] else 0
    return words.say("answer.stress_lacking", text=text, n=lacking) if lacking else text
