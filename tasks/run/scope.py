"""What a run is asked to cover. The daily run, a backfill and a refit differ in nothing else."""

from dataclasses import dataclass
from datetime import date

from tasks.config import Config
from tasks.config.document import not_among
from tasks.errors import UsageError


@dataclass(frozen=True)
class Scope:
    """Prices are used up to `as_of`.

    With `targets`, the run forecasts those target dates, first to last, and rewrites outdated forecasts
    if `restate`. Without, it catches up from the last stored forecast. `names` are series or portfolios.
    `as_configured` also replaces the record of what the portfolios held on those dates with today's.
    """

    command: str
    as_of: date
    names: tuple[str, ...]
    targets: tuple[date, date] | None = None
    models: tuple[str, ...] | None = None
    restate: bool = False
    as_configured: bool = False


def make_scope(
    config: Config,
    command: str,
    *,
    as_of: date | None = None,
    targets: tuple[date, date] | None = None,
    series: list[str] | None = None,
    models: list[str] | None = None,
    restate: bool = False,
    as_configured: bool = False,
) -> Scope:
    """Check a command's arguments against the configuration."""
    today = config.schedule.today()
    if as_of and as_of > today:
        raise UsageError(f"{as_of} is in the future; today is {today} in {config.schedule.timezone}")
    if as_configured and not restate:
        raise UsageError("--as-configured corrects stored figures, so give --restate too")
    if targets:
        if targets[0] > targets[1]:
            raise UsageError(f"the range begins on {targets[0]}, after its end on {targets[1]}")
        as_of = min(targets[1], today)
    for name in series or ():
        if name not in config.settings:
            raise UsageError(not_among("series or portfolio", name, config.settings))
    names = tuple(name for name in config.settings if not series or name in series)
    configured = dict.fromkeys(model for name in names for model in config.settings[name].models)
    for model in models or ():
        if model not in configured:
            raise UsageError(
                f"model {model!r} is not configured for {', '.join(names)}; add it to models in the "
                f"configuration, or choose among {', '.join(configured)}"
            )
    if models:
        names = tuple(name for name in names if set(models) & set(config.settings[name].models))
    return Scope(
        command, as_of or today, names, targets, tuple(models) if models else None, restate, as_configured
    )
