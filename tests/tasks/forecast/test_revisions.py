"""What an upgrade does to stored forecasts, and that no method's figures change without a revision."""

import json
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from riskcore.models import registry
from riskcore.models.base import Risk
from tasks.forecast import revisions
from tasks.forecast.revisions import HISTORY, METHODS, RESULT_METHODS, RETURNS, Revision, revision_of
from tests.project import TWO_SERIES, Project
from tests.tasks.forecast.pinned_figures import PINNED, figures_of, same

LAST_STAGE = "store P&L"
TOML = TWO_SERIES.replace('"hs",', '"hs", "official",')
JUNE = ("--from", "2021-06-01", "--to", "2021-07-01")
FIGURES = "SELECT series, model, level, origin_date, var, es, fit_id, revisions FROM forecasts ORDER BY ALL"


@pytest.mark.parametrize("method", METHODS)
def test_a_methods_figures_change_only_with_its_revision(method):
    pinned = json.loads(PINNED.read_text(encoding="utf-8"))[method]
    again = "then run `python -m tests.tasks.forecast.pinned_figures`"
    assert pinned["revision"] == revision_of(method), f"{method} has a new revision: {again}"
    assert same(figures_of(method), pinned["figures"]), (
        f"{method} has changed: add a revision to HISTORY, {again}"
    )


def test_the_history_names_methods_and_every_change_to_the_returns_is_a_correction():
    assert set(HISTORY) <= {*METHODS, *RESULT_METHODS}
    assert all(each.corrects for each in HISTORY.get(RETURNS, ()))


@contextmanager
def upgraded(model, *, corrects):
    """A release in which one model's figures are a tenth wider, from other parameters if it has any."""
    kind, method = type(registry.load(model)), revisions.method_of(model, in_portfolio=False)
    predict = kind.predict

    def wider(*arguments):
        return Risk(*(1.1 * figures for figures in vars(predict(*arguments)).values()))

    later = (*HISTORY.get(method, ()), Revision("Its tails are wider.", corrects))
    with mock.patch.object(kind, "predict", wider), mock.patch.dict(HISTORY, {method: later}):
        yield


@pytest.fixture
def stored(tmp_path):
    project = Project(tmp_path / "stored", TOML)
    assert project.backfill("2021-06-01", "2021-06-29").notes == []
    return project


def outdated_models(project):
    return set(project.frame("SELECT model FROM forecasts WHERE outdated")["model"])


def test_the_pinned_figures_notice_a_change():
    before = figures_of("historical")
    with upgraded("hs", corrects=True):
        assert not same(figures_of("historical"), before)


@pytest.mark.parametrize(("model", "corrects"), [("hs", True), ("hs", False), ("garch-normal", True)])
def test_a_revision_is_told_once_outdates_only_if_it_corrects_and_is_restated_on_request(
    stored, tmp_path, model, corrects
):
    before = stored.forecasts()
    with upgraded(model, corrects=corrects):
        told, advice = stored.run().notes
        assert "Its tails are wider." in told and ("outdated" in told) == corrects and "--restate" in advice
        assert stored.run().notes == []
        assert outdated_models(stored) == ({model, "official"} if corrects else set())
        assert_frame_equal(stored.forecasts("target_date <= '2021-06-29'"), before)

        fresh = Project(tmp_path / "fresh", TOML)
        fresh.backfill("2021-06-01", "2021-07-01")
        new_days = FIGURES.replace("ORDER", "WHERE target_date > '2021-06-29' ORDER")
        assert_frame_equal(stored.frame(new_days), fresh.frame(new_days), check_exact=True)

        stored.backfill("2021-06-01", "2021-07-01", restate=True)
        assert_frame_equal(stored.frame(FIGURES), fresh.frame(FIGURES), check_exact=True)
    assert outdated_models(stored) == set()
    assert set(stored.frame("SELECT model FROM forecasts WHERE version > 1")["model"]) == {model, "official"}
    after = stored.forecasts(f"model = '{model}' AND target_date <= '2021-06-29'")
    old = before[before["model"] == model]
    np.testing.assert_allclose(after["var"], 1.1 * old["var"], rtol=1e-12)
    assert not set(after["fit_id"]) & set(old["fit_id"])


def test_replay_lists_an_earlier_revision_apart_and_names_its_release(stored):
    release = stored.value("SELECT code_version FROM runs")
    with upgraded("hs", corrects=True):
        stored.run()
        replayed = stored.cli("audit", "replay", *JUNE, "--json")
        assert release in stored.cli("audit", "replay", *JUNE).out
    assert (replayed.status, replayed.json["differences"]) == (0, [])
    listed = replayed.json["earlier_revisions"]
    assert {(row["model"], row["revised"], row["release"], row["last"]) for row in listed} == {
        (model, "historical", release, "2021-06-29") for model in ("hs", "official")
    }
    assert sum(row["forecasts"] for row in listed) + replayed.json["forecasts"] == len(stored.forecasts())


def test_a_changed_model_without_a_revision_is_still_a_difference(stored):
    released = dict(HISTORY)
    with upgraded("hs", corrects=True), mock.patch.dict(HISTORY, released, clear=True):
        assert stored.cli("audit", "replay", *JUNE).status == 1
