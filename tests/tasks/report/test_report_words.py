"""Words, numbers and verdicts."""

import re
from datetime import date
from string import Formatter

import numpy as np
import pytest
from scipy import stats

from riskcore.backtests import TESTS, results
from tasks.config.risk_classes import CLASSES
from tasks.errors import UsageError
from tasks.market import subjects
from tasks.report.language import Language
from tasks.report.page import describe_returns
from tasks.report.ranking import FAULTS, rank_models
from tasks.results import pnl
from tasks.validate.checks import CHECKS
from tasks.validate.desk_pnl import PNL_CHECKS
from tests.tasks.report.reported import charts_of, section_of, source_of, text_of

ENGLISH, SPANISH = Language("en"), Language("es")


def blanks(phrase):
    forms = phrase if isinstance(phrase, list) else [phrase]
    return {name for form in forms for _, name, _, _ in Formatter().parse(form) if name}


def test_both_languages_have_the_same_phrases_with_the_same_blanks():
    english, spanish = (
        {
            (table, key): blanks(phrase) - {"message"}
            for table in words
            for key, phrase in words[table].items()
        }
        for words in (ENGLISH.words, SPANISH.words)
    )
    assert english == spanish


def test_the_pipelines_vocabulary_has_words():
    words = ENGLISH.words
    assert set(words["check"]) == {"own", *PNL_CHECKS, *(check.name for check in CHECKS)}
    assert set(words["excluded"]) == {"gap", subjects.NO_PRICE, subjects.ROLL, subjects.CHANGE_OF_UNIT}
    zones = {results.GREEN, results.AMBER, results.RED, results.TOO_FEW, results.NOT_COMPUTABLE}
    assert zones <= set(words["zone"])
    assert set(words["pnl_cause"]) == {pnl.CARRY, *CLASSES, pnl.UNEXPLAINED, pnl.TRADING}
    assert set(FAULTS) <= set(TESTS)


def test_the_spanish_report_has_no_english_and_no_decimal_point(book):
    text = text_of(source_of(book, lang="es")).partition("Auditoría Las corridas")[0]
    assert len(text) > 5000
    assert not re.search(r"\b(the|is|of|and|holds|days|Green|Long|None)\b", text)
    assert not re.search(r"\d\.\d{1,2}\b", text)


@pytest.mark.parametrize(
    ("spell", "english", "spanish"),
    [
        (lambda words: words.number(-1234567.891, 2), "−1,234,567.89", "−1.234.567,89"),
        (lambda words: words.percent(0.02345678, signed=True), "+2.35%", "+2,35 %"),
        (lambda words: words.percent(-1e-9, signed=True), "0.00%", "0,00 %"),
        (lambda words: words.percent(float("nan")), "—", "—"),
        (lambda words: words.confidence(0.025), "97.5%", "97,5 %"),
        (lambda words: words.quote(4810.2), "4,810.2", "4.810,2"),
        (lambda words: words.p_value(0.0004), "< 0.001", "< 0,001"),
        (
            lambda words: words.long_day(date(2021, 8, 4)),
            "Wednesday 4 August 2021",
            "miércoles 4 de agosto de 2021",
        ),
    ],
)
def test_numbers_and_dates(spell, english, spanish):
    assert [spell(words).replace("\xa0", " ") for words in (ENGLISH, SPANISH)] == [english, spanish]


def test_an_unknown_language_is_refused():
    with pytest.raises(UsageError, match="choose en or es"):
        Language("../fr")


@pytest.mark.parametrize(
    ("hit_rate", "verdicts", "said"),
    [
        (0.01, {}, ["passes"]),
        (0.03, {"kupiec": results.REJECT, "dq": results.REJECT}, ["too_many"]),
        (0.001, {"kupiec": results.REJECT}, ["cautious"]),
        (0.01, {"dq": results.REJECT, "mcneil_frey": results.REJECT}, ["predictable", "shortfall"]),
        (0.01, {"mcneil_frey": results.NOT_COMPUTABLE}, ["passes_some"]),
        (0.004, {"independence": results.TOO_FEW}, ["too_few"]),
        (None, dict.fromkeys(FAULTS, results.NOT_COMPUTABLE), ["untested"]),
    ],
)
@pytest.mark.parametrize(("inside", "score"), [(results.INSIDE, "level"), (results.OUTSIDE, "worse")])
def test_verdicts_in_plain_words(hit_rate, verdicts, said, inside, score):
    found = (
        dict.fromkeys(FAULTS, results.PASS) | verdicts | {"hit_rate": None, "model_confidence_set": inside}
    )
    shared = {"model": "m", "level": 0.99, "end_date": date(2021, 6, 30), "observations": 250}
    rows = [
        shared | {"test": test, "verdict": verdict, "statistic": hit_rate} for test, verdict in found.items()
    ]
    [standing] = rank_models(rows).standings
    assert (standing.score, standing.tests) == (score, said)
    assert standing.rejected == (results.REJECT in verdicts.values())


def test_statistics_and_qq_points_agree_with_scipy(book):
    source = source_of(book)
    own = book.frame("SELECT log_return FROM returns WHERE series = 'B' ORDER BY date")[
        "log_return"
    ].to_numpy()
    kurtoses = (stats.kurtosis(sample, fisher=False) for sample in (own, own[-250:]))
    assert "Kurtosis (normal: 3) {:.2f} {:.2f}".format(*kurtoses) in section_of(source, 2)
    normal = stats.norm(own.mean(), own.std(ddof=1)).ppf((np.arange(len(own)) + 0.5) / len(own))
    points = np.array([list(row.values()) for row in charts_of(source, "qq")[1]])
    expected = np.column_stack([normal, np.sort(own)])
    ends = np.r_[:20, -20:0]
    np.testing.assert_allclose(points[ends], expected[ends], atol=5.1e-7, rtol=0)


def test_a_short_series_is_not_described_and_a_constant_one_has_no_shape():
    assert describe_returns({"returns": [0.01] * 10}) is None
    [sample] = describe_returns({"returns": [0.0] * 40}).samples
    assert ENGLISH.number(sample["kurtosis"], 2) == ENGLISH.p_value(sample["jarque_bera_p_value"]) == "—"
