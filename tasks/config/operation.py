"""The tables that say where results go and when runs happen. None of them changes a number."""

import re
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SecretStr,
    StrictInt,
    model_validator,
)

from tasks.config.file_options import TimeZone
from tasks.config.section import Section

WebhookFormat = Literal["json", "slack", "teams", "google-chat", "discord"]

_SMTP_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def _mailbox(given: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", given, re.ASCII):
        raise ValueError(f'{given!r} is not one e-mail address, such as "risk@example.org"')
    return given


def _host(given: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*(:[0-9a-fA-F]*){2,}", given):
        raise ValueError(
            'write only the name of the server, such as "smtp.example.org"; put its port in the key port'
        )
    return given


Mailbox = Annotated[str, AfterValidator(_mailbox)]


class StoreSettings(Section):
    """`[store]`. `path` is private to the pipeline; BI tools open what is under `publish`.

    With `parquet = "by-year"`, each large view is a folder with a Parquet file for each year.
    """

    path: str = "risk.duckdb"
    publish: str = "bi"
    parquet: Literal["whole", "by-year"] = "whole"
    wait_seconds: NonNegativeFloat = 120.0


class ScheduleSettings(Section):
    """`[schedule]`: when `tailwatch serve` runs the day. `timezone` also decides what "today" is."""

    cron: str = "30 19 * * 1-5"
    timezone: TimeZone = "America/Bogota"

    def today(self) -> date:
        return datetime.now(ZoneInfo(self.timezone)).date()


class EmailSettings(Section):
    """`[notify.email]`. The password of `user` comes from `TAILWATCH_SMTP_PASSWORD`.

    If `daily`, each day's report is sent even when there is no alert.
    """

    host: Annotated[str, AfterValidator(_host)]
    port: Annotated[StrictInt, Field(ge=1, le=65_535)] | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    user: str | None = None
    sender: Mailbox
    to: Annotated[tuple[Mailbox, ...], BeforeValidator(lambda to: [to] if isinstance(to, str) else to)]
    daily: bool = True

    @property
    def port_in_use(self) -> int:
        return self.port or _SMTP_PORTS[self.security]

    @property
    def server(self) -> str:
        return f"{self.host}:{self.port_in_use}"

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, given: Any) -> Any:
        if isinstance(given, dict) and "password" in given:
            raise ValueError("put the password in the environment variable TAILWATCH_SMTP_PASSWORD, not here")
        return given

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if not self.to:
            raise ValueError("the key to is empty; list the recipients' addresses")
        if self.user and self.security == "none":
            raise ValueError(
                'security = "none" would send the password unencrypted; change it or remove user'
            )
        return self


class NotifySettings(Section):
    """`[notify]`. A webhook's address is a secret, so it may also come from `TAILWATCH_WEBHOOK`.

    Alerts about exceptions and zones are sent for `levels`, or for all if it is empty. `format` is guessed
    from the address if it is left out.
    """

    webhook: SecretStr | None = None
    format: WebhookFormat | None = None
    email: EmailSettings | None = None
    levels: tuple[float, ...] = ()
    timeout_seconds: PositiveFloat = 10.0


class ReportSettings(Section):
    """`[report]`. If `daily`, each end-of-day run writes the report into `folder`."""

    folder: str = "reports"
    lang: Literal["en", "es"] = "en"
    daily: bool = True
