"""Fills the templates, and keeps the page within its size."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np
from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from riskcore.arrays import Floats
from riskcore.descriptive import describe
from tasks.report import assets
from tasks.report.answers import answers
from tasks.report.attention import SERIOUS, find_concerns, worst_first
from tasks.report.history import ABRIDGED_YEARS, History
from tasks.report.language import Language
from tasks.report.subject_report import SubjectReport
from tasks.store.published import Record

MOST_LEGS = 30

FEWEST_RETURNS = 30
RECENT_RETURNS = 250
# The most points in each half of the QQ plot. Points are dropped near the middle, never in the tails.
QQ_POINTS = 150

TEMPLATES = Path(__file__).parent / "templates"
MOST_FINDINGS = 30
MOST_BYTES = 9_900_000


@dataclass(frozen=True)
class Legs:
    """Rows of the query `report_legs`. The `others` are shown as one row with their sums."""

    listed: list[Record]
    others: list[Record]


def largest_legs(legs: list[Record]) -> Legs:
    """All the legs of a small book, in their own order. Of a large book, those that add or offset most ES.

    If the model gives no contributions, the size of a leg is its exposure.
    """
    if len(legs) <= MOST_LEGS:
        return Legs(legs, [])
    size = "exposure" if any(leg["contribution"] is None for leg in legs) else "contribution"
    ordered = sorted(legs, key=lambda leg: -abs(leg[size]))
    return Legs(ordered[:MOST_LEGS], ordered[MOST_LEGS:])


@dataclass(frozen=True)
class Described:
    """`samples` has the statistics of all the returns and then, if there are more, of the last 250."""

    samples: list[dict[str, float]]
    qq: str


def describe_returns(row: Record | None) -> Described | None:
    """Describe a row of the query `report_returns`. Returns None if it has too few returns."""
    if row is None or len(row["returns"]) < FEWEST_RETURNS:
        return None
    returns = np.array(row["returns"])
    samples = [returns, returns[-RECENT_RETURNS:]] if len(returns) > RECENT_RETURNS else [returns]
    return Described([dict(describe(sample)) for sample in samples], _qq(returns))


def _qq(returns: Floats) -> str:
    """The i-th smallest of n returns is plotted against the normal quantile at (i − ½) / n."""
    count, ordered = len(returns), np.sort(returns)
    mean, deviation, standard = returns.mean(), returns.std(ddof=1), NormalDist()
    from_end = np.geomspace(1, (count + 1) // 2, QQ_POINTS).round().astype(int) - 1
    places = {*from_end, *(count - 1 - from_end)}
    points = [(mean + deviation * standard.inv_cdf((i + 0.5) / count), ordered[i]) for i in sorted(places)]
    return json.dumps({"fields": ["normal", "observed"], "rows": np.round(points, 6).tolist()})


def render(history: History, words: Language) -> bytes:
    """The page in UTF-8. An abridged page drops its last sections until it is under `MOST_BYTES`."""
    environment = _environment(history, words)
    places = {subject.name: place for place, subject in enumerate(history.subjects, start=1)}
    template = environment.get_template("subject.html.j2")
    sections = {
        each.name: Markup(template.render(subject=each, place=places[each.name])) for each in history.sections
    }
    concerns = find_concerns(history.subjects, history.findings) if history.abridged else {}
    listed, notes = _split_findings(history.findings)
    content = {
        "answers": answers(history, words),
        "concerns": concerns,
        "serious": SERIOUS,
        "worst_first": worst_first(history.subjects, concerns),
        "places": places,
        "findings": listed[:MOST_FINDINGS],
        "more_findings": len(listed[MOST_FINDINGS:]),
        "notes": notes,
        "all_notes": sum(notes.values(), Counter[str]()),
        "settings": _by_settings(history),
        "chart_words": json.dumps({table: words.words[table] for table in ("format", "tip", "zone")}),
        "specifications": assets.specifications(),
        "libraries": Markup(assets.libraries()),
        "styles": _verbatim("screen.css", "print.css"),
        "script": _verbatim("report.js"),
    }
    while True:
        page = environment.get_template("report.html.j2").render(content, sections=sections).encode()
        excess = len(page) - MOST_BYTES
        if excess <= 0 or not sections or not history.abridged:
            return page
        while excess > 0 and sections:
            excess -= len(sections.popitem()[1].encode())


def _environment(history: History, words: Language) -> Environment:
    def shortened(text: str | None, separator: str = ", ") -> str | None:
        """A stored list of names or messages. It can name every leg of a portfolio."""
        if history.named or not text:
            return text
        return words.names(text.split(separator), separator, more="page.more_in_own_report")

    folder = assets.cache_folder()
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        bytecode_cache=FileSystemBytecodeCache(str(folder)) if folder else None,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["in_script"] = _in_script
    environment.globals.update(
        history=history,
        words=words,
        say=words.say,
        shortened=shortened,
        describe_returns=describe_returns,
        largest_legs=largest_legs,
        abridged_years=ABRIDGED_YEARS,
    )
    return environment


def _by_settings(history: History) -> list[list[SubjectReport]]:
    """The rows of the audit's table. In an abridged report, those that would read the same share one row."""
    groups: dict[object, list[SubjectReport]] = defaultdict(list)
    for subject in history.subjects:
        if subject.settings:
            stored = subject.forecast and [subject.forecast[key] for key in ("run_id", "version", "kind")]
            shown = repr([stored, *(subject.settings[key] for key in ("window", "refit", "models"))])
            groups[shown if history.abridged else subject.name].append(subject)
    return list(groups.values())


def _verbatim(*names: str) -> Markup:
    return Markup("\n".join((TEMPLATES / name).read_text(encoding="utf-8") for name in names))


def _in_script(json_text: str) -> Markup:
    """Escapes `<`, so that a name in the JSON cannot close the script element."""
    return Markup(json_text.replace("<", "\\u003c"))


def _split_findings(findings: list[Record]) -> tuple[list[Record], dict[str, Counter[str]]]:
    """The findings to list. Those that only inform are counted instead, by series and check."""
    listed, notes = [], defaultdict[str, Counter[str]](Counter)
    for finding in findings:
        if finding["severity"] == "info" and finding["status"] == "open":
            notes[finding["series"]][finding["check"]] += 1
        else:
            listed.append(finding)
    return listed, notes
