"""A loopback server that answers as the five providers do, with simulated prices, and fails on request.

with Publishers(last_day) as server:
    text = starter_toml + server.sources_toml()
    server.answer("fred", Reply(503), Reply(200, "<html>"))   # the next two replies
    server.dead.add("yahoo")                                  # HTTP 503 from now on
    server.last_day = later_day                               # more days; earlier prices stay
"""

import io
import json
import re
import threading
from collections import defaultdict, deque
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import parse_qsl, unquote, urlsplit
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import xlsxwriter

from tasks.config.origin import PROVIDERS, SourceSettings

NEW_YORK, BOGOTA = ZoneInfo("America/New_York"), ZoneInfo("America/Bogota")
GASOLINE = "EER_EPMRU_PF4_RGC_DPG"
DAY = timedelta(days=1)
# First value, daily volatility and decimals.
SERIES = {
    "TRM": (3000, 0.006, 2),
    "COLCAP": (1400, 0.009, 2),
    "TES": (8, 0.008, 2),
    "RBOB": (2.0, 0.017, 4),
    "GASOLINE": (1.9, 0.018, 3),
    **dict.fromkeys(("^GSPC", "EMLC", "USO", "CIB"), (50, 0.01, 2)),
}


@dataclass
class Reply:
    """`missing` bytes are announced and never sent. `pause` is the seconds before each 10 bytes."""

    status: int = 200
    body: object = b""
    headers: dict = field(default_factory=dict)
    missing: int = 0
    pause: float = 0.0


@dataclass
class Request:
    provider: str
    path: str
    query: dict
    headers: dict


@cache
def _closed(name, year):
    if name not in ("TRM", "COLCAP", "TES"):
        return set(holidays.financial_holidays("NYSE", years=year))
    if name != "TRM":
        return set(holidays.financial_holidays("XBOG", years=year))
    federal = holidays.US(years=year, observed=False, categories=("government",))
    closed = {*holidays.CO(years=year), *(day + DAY * (day.weekday() == 6) for day in federal)}
    december = (date(year, 12, n) for n in range(31, 20, -1))
    return closed | {next(day for day in december if day.weekday() < 5 and day not in closed)}


@cache
def simulated(name, first_day, last_day):
    """Prices by trading day, with fat tails and clusters of volatility. The two fuels move together."""
    level, volatility, decimals = SERIES[name]
    days = [first_day + DAY * n for n in range((last_day - first_day).days + 1)]
    shocks = np.random.default_rng(list(SERIES).index(name)).standard_t(7, len(days)) / 1.183
    if name in ("RBOB", "GASOLINE"):
        shocks = 0.4 * shocks + 0.917 * np.random.default_rng(9).standard_t(7, len(days)) / 1.183
    prices, variance, log_price = {}, 1.0, 0.0
    for day, shock in zip(days, shocks, strict=True):
        if day.weekday() < 5 and day not in _closed(name, day.year):
            log_price = 0.998 * log_price + volatility * variance**0.5 * shock
            variance = 0.04 + (0.06 * shock**2 + 0.9) * variance
            prices[day] = round(level * float(np.exp(log_price)), decimals)
    return prices


def yahoo_chart(symbol, bars, session, zone=NEW_YORK, **more):
    """`bars` are pairs of a moment and a close, and `session` is the latest session's start and end."""
    start, end = (int(moment.timestamp()) for moment in session)
    meta = {"symbol": symbol, "exchangeTimezoneName": zone.key, "dataGranularity": "1d"}
    result = {
        "meta": meta | {"currentTradingPeriod": {"regular": {"start": start, "end": end}}},
        "timestamp": [int(moment.timestamp()) for moment, _ in bars],
        "indicators": {"quote": [{"close": [close for _, close in bars]}]},
    }
    return {"chart": {"result": [result | more], "error": None}}


class Publishers:
    """Serves prices traded up to `last_day`. Gasoline ends `gasoline_lag` days earlier."""

    def __init__(self, last_day, first_day=None, *, gasoline_lag=0, tls=None):
        self.last_day, self.first_day = last_day, first_day or last_day - 1400 * DAY
        self.gasoline_lag = gasoline_lag
        self.page_rows = 5000
        self.requests, self.dead = [], set()
        self._scripted = defaultdict(deque)
        self._closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.publishers = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        root = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        self.base_url = {provider: f"{root}/{provider}" for provider in PROVIDERS}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def settings(self, **keys):
        return SourceSettings(**{"base_url": self.base_url, "backoff_seconds": 0} | keys)

    def sources_toml(self):
        """Tables to append to a configuration, which send every provider here."""
        urls = "".join(f'"{provider}" = "{url}"\n' for provider, url in self.base_url.items())
        return f"\n[sources]\nbackoff_seconds = 0\n\n[sources.base_url]\n{urls}"

    def answer(self, provider, *replies):
        self._scripted[provider].extend(replies)

    def asked(self, provider):
        """The requests for data, without Yahoo's for a cookie and a crumb."""
        return [
            r for r in self.requests if r.provider == provider and (provider != "yahoo" or "chart" in r.path)
        ]

    def prices(self, name):
        return simulated(name, self.first_day, self.last_day - DAY * self.gasoline_lag * (name == "GASOLINE"))

    def trm_intervals(self):
        """A rate applies from the day after it is traded through the next trading day."""
        rates = simulated("TRM", self.first_day, self.last_day + 10 * DAY)
        return [(day + DAY, after, rates[day]) for day, after in pairwise(rates) if day <= self.last_day]

    def trm_in_force(self):
        return {a + DAY * n: rate for a, b, rate in self.trm_intervals() for n in range((b - a).days + 1)}

    def reply_to(self, request):
        self.requests.append(request)
        if request.provider == "yahoo" and "chart" not in request.path:
            return Reply(200, "a-crumb") if request.path.endswith("getcrumb") else Reply(404)
        if request.provider in self.dead:
            return Reply(503, "Service Unavailable")
        if self._scripted[request.provider]:
            return self._scripted[request.provider].popleft()
        return getattr(self, "_" + request.provider.split(".")[0])(request.path, request.query)

    def _datos(self, path, query):
        if path != "/resource/32sa-8pi3.json":
            return Reply(404, {"code": "dataset.missing", "error": True, "message": "Not found"})
        start = re.fullmatch(r"vigenciadesde >= '(.{10})T00:00:00'|", query.get("$where", ""))[1] or ""
        rows = [
            {"valor": f"{rate:g}", "unidad": "COP"}
            | {"vigenciadesde": f"{a}T00:00:00.000", "vigenciahasta": f"{b}T00:00:00.000"}
            for a, b, rate in self.trm_intervals()
            if str(a) >= start
        ]
        limit = min(int(query.get("$limit", 1000)), self.page_rows)
        return Reply(200, rows[int(query.get("$offset", 0)) :][:limit])

    def _suameca(self, path, query):
        if not path.endswith("/rest/estadisticaEconomicaRestService/consultaInformacionSerie"):
            return Reply(200, "<!doctype html><html></html>")
        series = int(query["idSerie"])
        name = {1: "TRM", 6: "COLCAP", 15272: "TES", 15273: "TES", 15274: "TES"}.get(series)
        if name is None:
            return Reply(200, [{"isSerie": "NO"}])
        prices = self.trm_in_force() if name == "TRM" else self.prices(name)
        data = [[int(datetime.combine(d, time(), BOGOTA).timestamp()) * 1000, p] for d, p in prices.items()]
        return Reply(
            200, [{"id": series, "isSerie": "SI", "descripcionPeriodicidad": "Diaria", "data": data}]
        )

    def _fred(self, path, query):
        if path != "/graph/fredgraph.csv" or query["id"] != "DGASUSGULF":
            return Reply(200, "<!DOCTYPE html><html><title>Error</title></html>")
        prices = self.prices("GASOLINE")
        days = (self.first_day + DAY * n for n in range((max(prices) - self.first_day).days + 1))
        days = [day for day in days if day.weekday() < 5 and str(day) >= query["cosd"]]
        lines = (f"{day},{prices[day]:.3f}\n" if day in prices else f"{day},\n" for day in days)
        return Reply(200, "observation_date,DGASUSGULF\n" + "".join(lines))

    def _eia(self, path, query):
        prices = self.prices("GASOLINE")
        if path == f"/dnav/pet/hist_xls/{GASOLINE}d.xls":
            return Reply(200, _eia_workbook(prices))
        if "api_key" not in query:
            return Reply(403, {"error": {"code": "API_KEY_MISSING", "message": "No api_key was supplied."}})
        known = path == "/v2/petroleum/pri/spt/data/" and query["facets[series][]"] == GASOLINE
        rows = [
            {"period": str(day), "series": GASOLINE, "value": str(price), "units": "$/GAL"}
            for day, price in prices.items()
            if known and str(day) >= query.get("start", "")
        ]
        page = rows[int(query["offset"]) :][: min(int(query["length"]), self.page_rows)]
        answer = {"total": str(len(rows)), "frequency": "daily", "data": page}
        return Reply(
            200, {"warnings": [{"warning": "incomplete"}], "response": answer, "request": {"params": query}}
        )

    def _yahoo(self, path, query):
        symbol = unquote(path).removeprefix("/v8/finance/chart/")
        name = {"RB=F": "RBOB"}.get(symbol, symbol)
        if name not in SERIES:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return Reply(404, {"chart": {"result": None, "error": error}})
        bars = [(datetime.combine(day, time(), NEW_YORK), close) for day, close in self.prices(name).items()]
        session = bars[-1][0], bars[-1][0] + timedelta(hours=23, minutes=59)
        bars = [bar for bar in bars if int(query["period1"]) <= bar[0].timestamp() <= int(query["period2"])]
        return Reply(200, yahoo_chart(symbol, bars, session))


def _eia_workbook(prices):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "mmm dd, yyyy"}) as book:
        book.add_worksheet("Contents").write_row(6, 1, ["Data 1", "Simulated", 1, "Daily", "1/17/2023"])
        sheet = book.add_worksheet("Data 1")
        titles = [("Back to Contents", "Data 1"), ("Sourcekey", GASOLINE), ("Date", "Simulated Spot Price")]
        for number, row in enumerate([*titles, *prices.items()]):
            sheet.write_row(number, 0, row)
    return out.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        publishers, url = self.server.publishers, urlsplit(self.path)
        provider, slash, path = unquote(url.path)[1:].partition("/")
        reply = publishers.reply_to(
            Request(provider, slash + path, dict(parse_qsl(url.query)), dict(self.headers))
        )
        body = reply.body if isinstance(reply.body, bytes | str) else json.dumps(reply.body)
        body = body.encode() if isinstance(body, str) else body
        try:
            self.send_response(reply.status)
            for name, value in ({"Content-Length": len(body) + reply.missing} | reply.headers).items():
                self.send_header(name, value)
            self.end_headers()
            step = 10 if reply.pause else len(body) + 1
            for start in range(0, len(body), step):
                if publishers._closing.wait(reply.pause):
                    return
                self.wfile.write(body[start : start + step])
        except OSError:
            pass

    def log_message(self, *_):
        pass
