"""The model `official` in the pipeline."""

from unittest import mock

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from riskcore.combination import combine
from riskcore.errors import NotConverged
from riskcore.forecasting import guards
from riskcore.models import registry
from riskcore.models.base import Risk

FIGURES = ["var", "es", "expectile"]


@pytest.fixture
def combined(project):
    project.edit('"garch-normal"]', '"garch-normal", "official"]')
    return project


def test_it_is_the_combination_of_the_stored_members(combined):
    combined.backfill("2020-01-01", series=["A"])

    def figures(model):
        rows = combined.forecasts(f"model = '{model}'")
        return Risk(*(rows.pivot(index="target_date", columns="level", values=f).to_numpy() for f in FIGURES))

    realized = combined.forecasts("model = 'hs' AND level = 0.025")["realized"].to_numpy()
    expected = combine(realized, [figures("hs"), figures("garch-normal")], (0.025, 0.975))
    np.testing.assert_array_equal(figures("official").var, expected.risk.var)
    np.testing.assert_array_equal(figures("official").expectile, expected.risk.expectile)
    weights = combined.frame(
        "SELECT * FROM official_weights WHERE member = 'hs' AND level = 0.025 ORDER BY origin_date"
    )
    np.testing.assert_array_equal(weights["weight"], expected.weights[:, 0, 0])
    assert weights["weight"][0] == 0.5
    assert weights["weight"].nunique() > 1


def test_it_leads_and_the_members_are_ranked(combined):
    combined.backfill("2021-01-04")
    assert {row["model"] for row in combined.cli("status", "--json").json["latest_risk"]} == {"official"}
    assert list(combined.frame("SELECT model FROM latest_risk")["model"][:4]) == ["official"] * 4
    ranking = combined.frame(
        "SELECT * FROM model_ranking WHERE series = 'A' AND level = 0.025 AND sample = 'all'"
    )
    assert list(ranking["rank"]) == [1, 2, 3]
    assert ranking["fz0"].is_monotonic_increasing
    assert ranking["in_confidence_set"][0]


def test_it_survives_a_member_that_fails(combined):
    estimate = guards.estimate

    def garch_fails(model, returns, levels):
        if model is registry.load("garch-normal"):
            raise NotConverged("made to fail")
        return estimate(model, returns, levels)

    with mock.patch.object(guards, "estimate", garch_fails):
        assert combined.run().status == "done"
    official = combined.forecasts("model = 'official'")
    assert official["var"].notna().all() and set(official["status"]) == {"partial"}
    assert set(combined.frame("SELECT weight FROM official_weights WHERE member = 'hs'")["weight"]) == {1.0}


def test_a_pinned_model_is_reported_as_it_is(project):
    project.edit("window = 250", 'window = 250\nofficial = "riskmetrics"')
    project.backfill("2021-06-01")
    same = [*FIGURES, "fit_id", "status"]
    assert_frame_equal(
        project.forecasts("model = 'official'")[same], project.forecasts("model = 'riskmetrics'")[same]
    )
    assert project.frame("SELECT DISTINCT member, weight FROM official_weights").to_numpy().tolist() == [
        ["riskmetrics", 1.0]
    ]


def test_without_it_the_first_model_leads(project):
    project.run()
    assert {row["model"] for row in project.cli("status", "--json").json["latest_risk"]} == {"hs"}
