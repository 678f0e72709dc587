import pytest

from tests.tasks.results.desk import desk


@pytest.fixture(scope="session")
def june(tmp_path_factory):
    """The desk from 10 June 2021, through a coupon, two maturities and two trades. Tests only read it."""
    project = desk(tmp_path_factory.mktemp("desk"))
    project.backfill("2021-06-11")
    project.summary = project.run()
    assert {outcome.status for outcome in project.summary.outcomes} == {"ok"}
    return project
