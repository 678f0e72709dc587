"""Revisions of the methods: each family of models, `official`, the rules for returns, and each result.

Whoever changes a method's figures adds a revision to `HISTORY`; a test fails until they do. Each forecast
stores the revisions that made it, as a text such as `historical 1, returns 2`.
"""

from collections.abc import Iterable, Mapping

from riskcore.models.registry import FAMILIES, family_of
from riskcore.portfolio.registry import JOINT_FAMILIES, JOINT_MODELS
from tasks.config.forecast import OFFICIAL, Settings
from tasks.store.results import RESULTS, Revision

# The rules that turn quotes and positions into the returns that models are given. A revision of them
# outdates only the forecasts whose fingerprint it changes.
RETURNS = "returns"
METHODS = (
    *(family.module for family in FAMILIES),
    *dict.fromkeys(f"joint_{module}" for module in JOINT_FAMILIES.values()),
    *(OFFICIAL, RETURNS),
)
RESULT_METHODS = tuple(result.name for result in RESULTS)


# Each method's revisions after its first, oldest first. Add to the end, and never remove one.
HISTORY: dict[str, tuple[Revision, ...]] = {
    **{result.name: result.revisions for result in RESULTS},
    "joint_elliptical": (
        Revision(
            "The DCC and CCC models of a portfolio with more than 50 legs or risk factors are now fitted in "
            "groups, and its risk has a floor against hedges that worked by chance. Smaller portfolios keep "
            "their figures.",
            corrects=False,
        ),
    ),
    OFFICIAL: (
        Revision(
            "One outlier can no longer move the weight to a member whose VaR is too small. A member no "
            "longer gains weight on days when it has no forecast. The expectile uses the same weights as "
            "VaR and ES. The default members now include pooled.",
            corrects=True,
        ),
    ),
    RETURNS: (
        Revision(
            "Moves across missing days are now modelled and scored, and returns are adjusted for splits. "
            "On a thin market, models are given only the days on which the price moved. A portfolio now "
            "has a day whenever any of its legs trades, and uses the positions held at the start of that "
            "day. A future has no currency risk on its notional. A single-series model of a portfolio uses "
            "today's positions.",
            corrects=True,
        ),
        Revision(
            "A young series no longer shortens a portfolio's history: its earlier days are estimated. A "
            "point of a curve that no position is exposed to is left out, and a negligible leg adds no "
            "trading day. Nor do legs that trade at weekends, if they are under a quarter of a portfolio. "
            "A portfolio that changes its legs is fitted on the days of its last refit. Past "
            "days keep the positions and terms that they had. "
            "A split beside an adjusted close now converts the units of a positions file. Yields that look "
            "like fractions are held out until they are scaled or accepted.",
            corrects=True,
        ),
    ),
}


def revision_of(method: str) -> int:
    return 1 + len(HISTORY.get(method, ()))


def method_of(model: str, *, in_portfolio: bool) -> str:
    if model == OFFICIAL:
        return OFFICIAL
    joint = in_portfolio and model in JOINT_MODELS
    return f"joint_{JOINT_FAMILIES[model]}" if joint else family_of(model).module


def methods_behind(model: str, settings: Settings, *, in_portfolio: bool) -> list[str]:
    """The methods that a model's figures depend on, apart from the rules for returns."""
    models = settings.official_members if model == OFFICIAL else (model,)
    if model == OFFICIAL and not settings.pinned:
        models = (OFFICIAL, *models)
    return list(dict.fromkeys(method_of(each, in_portfolio=in_portfolio) for each in models))


def as_text(methods: Iterable[str]) -> str:
    """Today's revisions of those methods, as they are stored."""
    return ", ".join(f"{method} {revision_of(method)}" for method in methods)


def from_text(stored: str | None) -> dict[str, int]:
    """Parse the stored text. A method that it does not name was at revision 1, as all were in format 1."""
    pairs = (each.rpartition(" ") for each in stored.split(", ")) if stored else ()
    return {method: int(number) for method, _, number in pairs}


def revised_since(stored: str | None, methods: Iterable[str]) -> list[str]:
    """Those of the methods that are no longer at the stored revision."""
    then = from_text(stored)
    return [method for method in methods if then.get(method, 1) != revision_of(method)]


def corrected_since(stored: str | None, methods: Iterable[str]) -> bool:
    then = from_text(stored)
    return any(each.corrects for method in methods for each in _since(then, method).values())


def changes_since(stored: str | None, methods: Iterable[str]) -> list[str]:
    """The notes to show after an upgrade: one for each new revision, and then how to restate."""
    then, notes = from_text(stored), []
    for method in methods:
        name = f"The {method} {'results' if method in RESULT_METHODS else 'models'}"
        name = {RETURNS: "The rules for returns", OFFICIAL: "The model official"}.get(method, name)
        for number, revision in _since(then, method).items():
            effect = (
                "This corrects a fault, so the figures that it affects are now outdated"
                if revision.corrects
                else "This is an improvement, so stored forecasts stay as they are"
            )
            notes.append(f"{name}, revision {number}: {revision.change} {effect}.")
    if notes:
        notes.append(
            "To recompute them with the new methods, run `tailwatch backfill --restate` over their dates."
        )
    return notes


def _since(then: Mapping[str, int], method: str) -> dict[int, Revision]:
    numbered = enumerate(HISTORY.get(method, ()), start=2)
    return {number: revision for number, revision in numbered if number > then.get(method, 1)}
