"""What to forecast, and how often to refit."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt

from riskcore.arrays import Levels, as_levels, rarest_level
from riskcore.models.registry import DEFAULT_MODELS, MODELS, family_of, official_priors
from riskcore.portfolio.registry import JOINT_MODELS
from tasks.config.section import Section

OFFICIAL = "official"
DEFAULT_LEVELS = (0.005, 0.01, 0.025, 0.05, 0.95, 0.975, 0.99, 0.995)
DEFAULT_JOINT_MODELS = ("hs", "fhs", "t-dcc", "stable-dcc")
DEFAULT_WINDOW = 1500
DEFAULT_MIN_WINDOW = 250


def _word_or_number(words: tuple[str, ...], least: int) -> BeforeValidator:
    def check(given: Any) -> Any:
        if given not in words and (type(given) is not int or given < least):
            choices = ", ".join(f'"{word}"' for word in words)
            raise ValueError(f"found {given!r}; use {choices} or a whole number of days from {least} up")
        return given

    return BeforeValidator(check)


def _model_names(given: Any) -> Any:
    if given == "all":
        return given
    if not isinstance(given, list | tuple) or not given or not all(isinstance(name, str) for name in given):
        raise ValueError(f'found {given!r}; use a list of model names, such as ["hs", "gjr-t"], or "all"')
    return tuple(dict.fromkeys(given))


WindowLength = Annotated[int | Literal["expanding"], _word_or_number(("expanding",), 30)]
Refit = Annotated[
    Literal["daily", "weekly", "monthly"] | int, _word_or_number(("daily", "weekly", "monthly"), 1)
]


class ForecastKeys(Section):
    """The `[forecast]` table.

    A series or portfolio may override each key. None means that the key is not set here, so the value of
    `[forecast]`, or else the default, applies.
    """

    levels: Annotated[tuple[float, ...], AfterValidator(as_levels)] | None = None
    models: Annotated[tuple[str, ...] | Literal["all"], BeforeValidator(_model_names)] | None = None
    window: WindowLength | None = None
    min_window: Annotated[StrictInt, Field(ge=30)] | None = None
    refit: Refit | None = None
    official: str | None = None
    first_run_days: Annotated[StrictInt, Field(ge=0)] | None = None
    horizons: tuple[Annotated[StrictInt, Field(ge=2, le=250)], ...] | None = None
    backtest_history: Literal["daily", "monthly"] | None = None


@dataclass(frozen=True)
class Settings:
    """The forecast keys of one series or portfolio with every default filled in.

    `members` are the models fitted. If `combined`, the model `official` is stored too: a copy of
    `pinned`, or else the combination of the members. `window` is None when it expands.
    """

    levels: Levels
    members: tuple[str, ...]
    combined: bool
    pinned: str | None
    window: int | None
    min_window: int
    refit: Literal["daily", "weekly", "monthly"] | int
    first_run_days: int
    horizons: tuple[int, ...]
    backtest_history: Literal["daily", "monthly"]

    @property
    def models(self) -> tuple[str, ...]:
        return (*self.members, OFFICIAL) if self.combined else self.members

    @property
    def official_members(self) -> tuple[str, ...]:
        """The models that `official` is made of."""
        return (self.pinned,) if self.pinned else tuple(official_priors(self.members))

    @property
    def reported_model(self) -> str:
        """The model whose figures are reported."""
        return OFFICIAL if self.combined else self.members[0]

    def as_keys(self) -> dict[str, Any]:
        """These settings as explicit keys, so that a later change of defaults cannot alter them."""
        keys = {
            "levels": self.levels,
            "models": self.models,
            "window": self.window or "expanding",
            "min_window": self.min_window,
            "refit": self.refit,
            "first_run_days": self.first_run_days,
            "horizons": self.horizons,
            "backtest_history": self.backtest_history,
        }
        return keys | ({"official": self.pinned} if self.pinned else {})


def resolve(own: ForecastKeys, general: ForecastKeys, *, joint: bool) -> Settings:
    """Merge the keys of a series, or of a portfolio if `joint`, with those of `[forecast]`.

    Raises ValueError if the result is not usable.
    """

    def key(name: str, default: Any) -> Any:
        return next((v for v in (getattr(own, name), getattr(general, name)) if v is not None), default)

    default_members = DEFAULT_JOINT_MODELS if joint else DEFAULT_MODELS
    named = key("models", (*default_members, OFFICIAL))
    if named == "all":
        named = (*(JOINT_MODELS if joint else MODELS), OFFICIAL)
    pinned = key("official", None)
    members = tuple(name for name in dict.fromkeys((*named, pinned)) if name not in (OFFICIAL, None))
    if pinned == OFFICIAL:
        raise ValueError(
            'official = "official" is not allowed: name the single model to report, or leave the key out '
            "to report the combination"
        )
    for name in members:
        if not (joint and name in JOINT_MODELS):
            if name in JOINT_MODELS and name not in MODELS:
                raise ValueError(f"{name!r} is a model of portfolios; list it under a [portfolios.NAME]")
            family_of(name)

    levels = key("levels", DEFAULT_LEVELS)
    window = key("window", DEFAULT_WINDOW)
    window = None if window == "expanding" else window
    rarest, needed = rarest_level(levels)
    if window is not None and window < needed:
        raise ValueError(
            f"a window of {window} days is too short for level {rarest}, which needs {needed}; use a longer "
            "window, or remove that level"
        )
    min_window = max(needed, min(key("min_window", DEFAULT_MIN_WINDOW), window or math.inf))
    return Settings(
        levels=levels,
        members=members or default_members,
        combined=OFFICIAL in named or pinned is not None,
        pinned=pinned,
        window=window,
        min_window=min_window,
        refit=key("refit", "monthly"),
        first_run_days=key("first_run_days", 0),
        horizons=tuple(sorted(set(key("horizons", ())))),
        backtest_history=key("backtest_history", "daily"),
    )
