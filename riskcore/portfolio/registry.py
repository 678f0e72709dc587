"""Joint model names. Looking one up imports no numba; loading one imports only its own family."""

import difflib
from functools import cache
from importlib import import_module

from riskcore.errors import UnknownModel
from riskcore.portfolio.guards import Guarded

_DISTRIBUTIONS = ("normal", "t", "cauchy", "stable")

# Each model comes from `build(name)` in this module of `riskcore.portfolio`.
JOINT_FAMILIES = {
    "hs": "historical",
    "fhs": "filtered",
    **{
        f"{distribution}-{correlation}": "elliptical"
        for correlation in ("dcc", "ccc")
        for distribution in _DISTRIBUTIONS
    },
}

JOINT_MODELS = tuple(JOINT_FAMILIES)
"""The names of the models that `fit_portfolio` takes."""


@cache
def load(name: str) -> Guarded:
    """The joint model of that name inside its guards, or an `UnknownModel` that suggests the nearest."""
    if name not in JOINT_FAMILIES:
        nearest = difflib.get_close_matches(name.lower(), JOINT_MODELS, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(JOINT_MODELS)}"
        raise UnknownModel(f"unknown joint model {name!r}; {hint}")
    return Guarded(import_module(f"riskcore.portfolio.{JOINT_FAMILIES[name]}").build(name))
