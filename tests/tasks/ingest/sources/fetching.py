"""Fetching one series from the loopback publishers."""

from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from tasks.config.origin import PriceOrigin
from tasks.ingest import load_quotes
from tests.office import ELSEWHERE
from tests.tasks.ingest.sources.publishers import GASOLINE

LOOPBACK = ("127.0.0.1", ELSEWHERE)
LAST_DAY = date(2026, 3, 13)
NOW = datetime(2026, 3, 14, 12, tzinfo=UTC)
KEY = "k3y0fTheTest5ecret9876543210abcdef"
SOURCES = ["datos.gov.co:32sa-8pi3", "suameca:6", "fred:DGASUSGULF", f"eia:{GASOLINE}", "yahoo:RB=F"]
every_source = pytest.mark.parametrize("source", SOURCES)


def fetch(server, source, since=None, now=NOW, fallback=None, **settings):
    origin = PriceOrigin(source=source, fallback=fallback)
    (batch,) = load_quotes(origin, server.settings(**settings), Path(), since, now)
    return batch


def by_day(batch):
    return dict(zip(batch.quotes["date"].dt.date, batch.quotes["value"], strict=True))


def provider(source):
    return source.partition(":")[0]


def served(server, source):
    name = {"suameca": "COLCAP", "fred": "GASOLINE", "eia": "GASOLINE", "yahoo": "RBOB"}.get(provider(source))
    return server.prices(name) if name else server.trm_in_force()
