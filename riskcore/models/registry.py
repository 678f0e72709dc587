"""Model names. Looking one up imports no numba; loading one imports only its own family."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module

from riskcore.errors import UnknownModel
from riskcore.models.base import Model


@dataclass(frozen=True)
class Family:
    """Models whose names match `pattern` come from `build(name)` in `riskcore.models.<module>`.

    `listed` are the names that `models = "all"` stands for; the pattern may admit more. A family that
    `uses_ranges` or `uses_drivers` builds an `InformedModel`.
    """

    module: str
    pattern: str
    listed: tuple[str, ...]
    summary: str
    uses_ranges: bool = False
    uses_drivers: bool = False


MEANS = r"zero|ar[1-9]|arma[0-5][0-5]|arma|armabic"
VOLATILITIES = ("ewma", "garch", "gjr", "egarch", "aparch")
DISTRIBUTIONS = ("normal", "t", "skewt", "sstd", "fhs", "evt", "stable")
_COMPOSED = rf"riskmetrics|(({MEANS})-)?({'|'.join(VOLATILITIES)})-({'|'.join(DISTRIBUTIONS)})"
_COMPOSITIONS = (
    "riskmetrics",
    *(
        f"{volatility}-{distribution}"
        for volatility in VOLATILITIES
        for distribution in DISTRIBUTIONS
        if distribution != "stable"
    ),
    *("garch-stable", "zero-garch-t", "ar1-garch-normal", "ar1-gjr-t", "arma21-garch-sstd", "arma-garch-t"),
    *("ar1-gjr-fhs", "ar1-garch-evt"),
)
_CAVIAR = tuple(f"caviar-{form}" for form in ("sav", "as", "ig", "gjr", "ar-ig", "adaptive"))
_CARE = tuple(f"care-{form}" for form in ("sav", "as", "ig", "gjr"))
_EXPANDING = "quantile-arma-expanding"
POOLED = "pooled"

FAMILIES = (
    Family("historical", "hs|hs-smooth", ("hs", "hs-smooth"), "historical simulation"),
    Family("location_scale", _COMPOSED, _COMPOSITIONS, "[mean-]volatility-distribution, by likelihood"),
    Family("caviar", "|".join(_CAVIAR), _CAVIAR, "autoregressive quantile (Engle and Manganelli)"),
    Family("care", "|".join(_CARE), _CARE, "autoregressive expectile (Taylor)"),
    Family("qar", r"qar([1-9]|10)?", ("qar", "qar8"), "quantile regression on lagged returns"),
    Family("rq_arch", "rq-arch", ("rq-arch",), "quantile regression ARCH (Koenker and Zhao)"),
    Family("rq_garch", "rq-garch", ("rq-garch",), "quantile regression GARCH (Xiao and Koenker)"),
    Family("quantile_arma", "quantile-arma", ("quantile-arma",), "ARMA-GARCH on rolling quantiles"),
    Family(
        "quantile_arma_expanding", _EXPANDING, (_EXPANDING,), "ARMA-GARCH on expanding quantiles (González)"
    ),
    Family(
        "pooled",
        POOLED,
        (POOLED,),
        "ranges and drivers, shrunk toward many markets",
        uses_ranges=True,
        uses_drivers=True,
    ),
)

MODELS = tuple(name for family in FAMILIES for name in family.listed)
"""The names of the models of one series. `fit` also takes other compositions, such as `ar2-egarch-t`."""


DEFAULT_MODELS = (
    "hs",
    "riskmetrics",
    "garch-t",
    "gjr-skewt",
    "egarch-t",
    "ar1-gjr-fhs",
    "ar1-garch-evt",
    "caviar-sav",
    "caviar-as",
    "care-as",
    "qar",
    "rq-garch",
    POOLED,
)
"""The models that the pipeline runs for each series, unless the configuration lists others."""


# These two do not follow volatility, and earn no weight beside the other default models.
_FOR_COMPARISON = ("hs", "qar")
OFFICIAL_MEMBERS = tuple(name for name in DEFAULT_MODELS if name not in _FOR_COMPARISON)
"""The default models that `official` combines."""

POOLED_PRIOR = 0.8


def family_of(name: str) -> Family:
    """The family of a model, or an `UnknownModel` that suggests the nearest name."""
    for family in FAMILIES:
        if re.fullmatch(family.pattern, name):
            return family
    nearest = difflib.get_close_matches(name.lower(), MODELS, n=1)
    raise UnknownModel(f"unknown model {name!r}" + (f"; did you mean {nearest[0]!r}?" if nearest else ""))


def uses_ranges(name: str) -> bool:
    """Whether a model's figures depend on ranges. False for any name that is not a single-series model's."""
    return any(family.uses_ranges and re.fullmatch(family.pattern, name) for family in FAMILIES)


def uses_drivers(name: str) -> bool:
    """Whether a model's figures depend on drivers. False for any name that is not a single-series model's."""
    return any(family.uses_drivers and re.fullmatch(family.pattern, name) for family in FAMILIES)


def official_priors(models: Sequence[str]) -> dict[str, float]:
    """Choose the members of `official` from a list of models, and give each its starting weight.

    Every model is a member, with one exception: a list that has all of `DEFAULT_MODELS` loses `hs` and `qar`,
    which are run only for comparison. `pooled` starts with four fifths of the weight, and the other members
    share the rest equally. Without `pooled`, all weights are equal.

    Parameters
    ----------
    models : sequence of str
        Model names. A repeated name counts once.

    Returns
    -------
    dict[str, float]
        The weight of each member, in the order of `models`. The weights add up to 1.

    Examples
    --------
    >>> import riskcore
    >>> {name: round(weight, 2) for name, weight in riskcore.official_priors(["pooled", "gjr-t"]).items()}
    {'pooled': 0.8, 'gjr-t': 0.2}
    """
    left_out = _FOR_COMPARISON if set(DEFAULT_MODELS) <= set(models) else ()
    members = [name for name in dict.fromkeys(models) if name not in left_out]
    if POOLED not in members or len(members) == 1:
        return {name: 1.0 / len(members) for name in members}
    other = (1.0 - POOLED_PRIOR) / (len(members) - 1)
    return {name: POOLED_PRIOR if name == POOLED else other for name in members}


@cache
def load(name: str) -> Model:
    """The model of that name."""
    model: Model = import_module(f"riskcore.models.{family_of(name).module}").build(name)
    return model
