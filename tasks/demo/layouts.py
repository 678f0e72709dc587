"""Simulated prices written as their publishers write real ones. Equal prices give equal bytes."""

import io
from collections.abc import Mapping
from datetime import datetime

import pandas as pd
import xlsxwriter

from tasks.demo.simulation import CURVE, calendar_named
from tasks.market.calendars import DAY, as_days

COLCAP_FILE = "simulated_colcap.xlsx"


def price_files(prices: Mapping[str, pd.Series]) -> dict[str, bytes]:
    """The contents of each file, by its name."""
    return {
        "simulated_trm.csv": _datos_gov(prices["TRM"]),
        COLCAP_FILE: _banrep_workbook(prices["COLCAP"]),
        "simulated_idxtes.csv": _banrep_csv(prices["IDXTES"]),
        "simulated_rbob.csv": _yahoo(prices["RBOB"]),
        "simulated_gasoline_m.csv": _fred(prices["GASOLINE_M"]),
        **{f"simulated_tes_{years}y.csv": _plain(prices[f"TES_{years}Y"]) for years in CURVE},
        "simulated_tes_long.csv": _plain(prices["TES_LONG_PRICE"], "Precio limpio"),
        "simulated_pnl.csv": _pnl(prices["actual"], prices["hypothetical"]),
    }


def _datos_gov(rates: pd.Series) -> bytes:
    """Newest first, each rate with the days on which it is in force."""
    traded = as_days(rates.index)
    table = pd.DataFrame(
        {
            "VALOR": rates.to_numpy(),
            "UNIDAD": "COP (simulated)",
            "VIGENCIADESDE": traded + DAY,
            "VIGENCIAHASTA": calendar_named("trm").next_day(traded),
        }
    )
    return (
        table[::-1]
        .to_csv(index=False, date_format="%d/%m/%Y", float_format="%.2f", lineterminator="\n")
        .encode()
    )


def _banrep_workbook(prices: pd.Series) -> bytes:
    written = io.BytesIO()
    with xlsxwriter.Workbook(written, {"in_memory": True}) as book:
        # Left to itself, the library stamps each workbook with the time.
        book.set_properties({"title": "Simulated prices", "created": datetime(2000, 1, 1)})
        sheet = book.add_worksheet("Datos")
        sheet.set_column(0, 1, 26)
        sheet.write_row(0, 0, ["Fecha", "Índice COLCAP (simulated)"])
        sheet.write_column(1, 0, prices.index.strftime("%Y/%m/%d"))
        sheet.write_column(1, 1, prices.tolist())
    return written.getvalue()


def _banrep_csv(prices: pd.Series) -> bytes:
    table = prices.rename("Índice IDXTES (simulated)").rename_axis("Fecha")
    return table.to_csv(sep=";", decimal=",", date_format="%Y/%m/%d", lineterminator="\n").encode("utf-8-sig")


def _plain(quotes: pd.Series, header: str = "Tasa cero cupón") -> bytes:
    return quotes.rename(f"{header} (simulated)").rename_axis("Fecha").to_csv(lineterminator="\n").encode()


def _pnl(actual: pd.Series, hypothetical: pd.Series) -> bytes:
    table = pd.DataFrame({"PyG real (simulated)": actual, "PyG hipotético (simulated)": hypothetical})
    return table.rename_axis("Fecha").to_csv(float_format="%.0f", lineterminator="\n").encode()


def _yahoo(prices: pd.Series) -> bytes:
    """yfinance's three header rows, which have room for a label where the ticker goes."""
    header = "Price,Close\nTicker,RBOB (simulated)\nDate,\n"
    return (header + prices.to_csv(header=False, lineterminator="\n")).encode()


def _fred(prices: pd.Series) -> bytes:
    """Every weekday, with no value on a holiday."""
    table = prices.asfreq("B").rename("GASOLINE_M_SIMULATED").rename_axis("observation_date")
    return table.to_csv(lineterminator="\n").encode()
