"""`tailwatch quality`: see and settle what the data checks found."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from flows.cli import options
from flows.cli.options import DEFAULT_CONFIG, split_names
from flows.cli.output import say, show_json, show_records
from tasks.config import load_config
from tasks.config.document import not_among
from tasks.errors import UsageError
from tasks.store.lock import writer_lock
from tasks.store.published import open_published, records

app = App(name="quality", help="See and settle what the data checks found.")


@app.command(name="list")
def list_findings(
    *,
    series: options.Series = None,
    everything: Annotated[
        bool, options.FLAG, Parameter(name="--all", help="Settled and cleared ones too.")
    ] = False,
    config: options.ConfigPath = DEFAULT_CONFIG,
    json: options.Json = False,
) -> None:
    """List the open findings, blocking ones first."""
    loaded = load_config(config)
    names = split_names(series, loaded.series) or list(loaded.series)
    for name in names:
        if name not in loaded.series:
            raise UsageError(not_among("series", name, loaded.series))
    with open_published(loaded) as db:
        found = records(db, "all_findings")
    found = [row for row in found if row["series"] in names and (everything or row["status"] == "open")]
    shown = [row for row in found if everything or row["severity"] != "info"]
    if json:
        show_json(found)
        return
    if shown:
        settled = ["status", "decided_by", "reason"] if everything else []
        show_records(
            shown, ["finding_id", "series", "label", "date", "severity", "check", "message", *settled]
        )
    if len(found) > len(shown):
        say(f"{len(found) - len(shown)} finding(s) of mere information are shown with --all.")
    elif not found:
        say("No open findings.")


def _settling(accepted: bool) -> Callable[..., None]:
    def settle(
        *ids: Annotated[str, Parameter(help="Ids from `tailwatch quality list`.")],
        reason: Annotated[str, Parameter(name=["--reason", "--why"], help="Why; kept for audit.")],
        by: Annotated[str | None, Parameter(help="Who decides; the account's name if left out.")] = None,
        series: Annotated[str | None, Parameter(help="With --date, instead of ids.")] = None,
        day: Annotated[
            date | None, options.DATE, Parameter(name="--date", help="The findings' date.")
        ] = None,
        config: options.ConfigPath = DEFAULT_CONFIG,
        json: options.Json = False,
    ) -> None:
        from tasks.publish.stage import publish
        from tasks.validate.decisions import choose_findings, decide

        loaded = load_config(config)
        findings = choose_findings(loaded, ids, series, day)
        with writer_lock(loaded.database, "quality", loaded.store.wait_seconds):
            decide(loaded, findings, accepted=accepted, reason=reason, by=by)
            notes = publish(loaded)
        word = "accepted" if accepted else "rejected"
        if json:
            show_json({word: [finding["finding_id"] for finding in findings], "notes": notes})
            return
        for finding in findings:
            say("{word} {finding_id}: {series}, {date}, {check}.".format(word=word.capitalize(), **finding))
        say("\n".join([*notes, "The next `tailwatch run` acts on it."]))

    return settle


app.command(_settling(True), name="accept", help="Say that the price is right: a held one is released.")
app.command(
    _settling(False), name="reject", help="Say that the price is wrong: it is held out until corrected."
)


@app.command
def docs(
    *,
    folder: Annotated[
        Path | None, Parameter(name="--dir", help="Where to build; beside the reports if left out.")
    ] = None,
    config: options.ConfigPath = DEFAULT_CONFIG,
) -> None:
    """Build Great Expectations' Data Docs for the stored prices."""
    from tasks.validate.stage import build_data_docs

    loaded = load_config(config)
    say(f"Data Docs: {build_data_docs(loaded, folder or loaded.locate(loaded.report.folder) / 'data-docs')}")
