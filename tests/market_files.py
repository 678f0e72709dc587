"""The real files that some tests read, and where to get each. They may not be redistributed."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("TAILWATCH_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def _copy(what, repository, path, commit):
    return f"{what}; a copy is `{path}` in github.com/{repository}, at commit {commit}"


_BANREP = "the Banco de la República's"
ORIGINS = {
    "caviar_engle_manganelli.txt": _copy(
        "the returns of Engle and Manganelli (2004)", "louislu87/CAViaR", "data/dataCAViaR.txt", "5d2ec41df5"
    ),
    "caviar_published_table.csv": (
        "the AS, IG and AD (adaptive) estimates of Engle and Manganelli (2004) for GM, IBM and SP; type them "
        "from the article, with the columns theta, model, asset, betas, hits_out_pct and dq_out_p"
    ),
    "dem2gbp.csv": _copy(
        "the DEM/GBP returns of the R package fGarch", "cran/fGarch", "data/dem2gbp.csv", "b116d4254e"
    ),
    "trm_datosgov.csv": _copy(
        "the TRM, as datos.gov.co exports its data set 32sa-8pi3",
        "bsmolinab988/tarea3_BigData",
        "Tasa_de_Cambio_Representativa_del__Mercado_-Historico.csv",
        "a51dd7a4c6",
    ),
    "trm_banrep_suameca.csv": _copy(
        f"the TRM, as a CSV from {_BANREP} portal SUAMECA",
        "pipediaz1234/Prediccion-TRM-USD-COP-ML-BigData",
        "Tasa de cambio del peso colombiano.csv",
        "312de7a240",
    ),
    "trm_banrep_iqy.xlsx": _copy(
        f"{_BANREP} older workbook of the TRM",
        "xtatikmel/DolarDB",
        "1.1.1.TCM_Serie historica IQY.xlsx",
        "44fb2bcc8c",
    ),
    "colcap_banrep.xlsx": _copy(
        f"the COLCAP, as a workbook from {_BANREP} portal SUAMECA",
        "MAGHBM33/ML---Returns_Forecast",
        "COLCAP.xlsx",
        "51119a3898",
    ),
    "colcap_banrep_old.csv": _copy(
        f"{_BANREP} older report of the COLCAP",
        "jbermudezc01/Copia-Climate-Change-and-Financial-Stability",
        "Bases/Indices_Muestra_Completa/Colombia/COLCAP.csv",
        "c701617129",
    ),
    "tes_zero_1y_banrep.csv": _copy(
        f"{_BANREP} one-year zero-coupon rate of the TES",
        "nacarmonare/Redes-neuronales-regularizadas-para-la-prediccion-de-la-inflacion-colombiana",
        "Data/Tasa de interés Cero Cupón, Títulos de Tesorería (TES), pesos - 1 año.csv",
        "70abd16fc3",
    ),
    "tes_bonds_2026-08-14.csv": (
        "the 16 fixed-rate TES in the Ministerio de Hacienda's daily report of 14 August 2026; type them "
        "from the report, or from github.com/CarlosDsuarez/tes-curve-calibration at commit 71cb1ca1, with "
        "the columns maturity, coupon, yield and published_clean"
    ),
    "tes_bond_prices.csv": _copy(
        "Bloomberg's quotes of ten peso TES, with the columns date, maturity, coupon, yield and clean",
        "robayo/CurvasTES",
        "20210521. Datos.xlsx",
        "486ad814a9",
    ),
    "tes_zero_curves.csv": _copy(
        f"{_BANREP} zero rates of the TES, with the columns date, COP_1Y, COP_5Y and COP_10Y",
        "MAGHBM33/ML---Returns_Forecast",
        "MDT_OU_ML2.xlsx",
        "51119a3898",
    ),
    "rbob_yahoo.csv": _copy(
        "Yahoo's RB=F, as yfinance saves it", "alitalbi/storage_data_fy", "RB=F.csv", "941406838f"
    ),
    "rbob_investing.csv": _copy(
        "Investing.com's faulty export of RBOB futures",
        "cfeld7/fintechproject",
        "Gasoline RBOB Futures Historical Data.csv",
        "887e588c8b",
    ),
    "gulf_gasoline_eia.xls": _copy(
        "the EIA's workbook of the Gulf Coast spot price of gasoline",
        "Sanket9616/Crude-Oil-Forecasting",
        "EER_EPMRU_PF4_RGC_DPGd.xls",
        "cd7d77210e",
    ),
    "gulf_gasoline_fred.csv": _copy(
        "FRED's series DGASUSGULF", "jackthompsondb/OilCausalities", "data/DGASUSGULF.csv", "b61f691596"
    ),
    "sp500_yahoo.csv": "the S&P 500; decompress `arch/data/sp500/sp500.csv.gz` from the package arch",
    "expected.json": (
        "the index of a whole collection of sample exports and recorded replies, with each one's first and "
        "last values; the collection is not published, and other tests cover the same readers"
    ),
    "../panel": (
        "a folder with the prices of 26 markets, mostly from Yahoo; they may not be redistributed, and "
        "benchmarks/panel.py shows the layout"
    ),
}
# What `benchmarks.real_returns` reads.
FIVE_MARKETS = (
    "trm_datosgov.csv",
    "colcap_banrep.xlsx",
    "gulf_gasoline_eia.xls",
    "rbob_yahoo.csv",
    "sp500_yahoo.csv",
)


def needs(*names):
    """A mark that skips a test unless all these files are in `FOLDER`, and says where to get the others."""
    origins = {name: ORIGINS[name] for name in names}
    missing = [f"{name} is {origin}." for name, origin in origins.items() if not (FOLDER / name).exists()]
    reason = f"needs files in {FOLDER}, or in the folder that TAILWATCH_TEST_DATA names. {' '.join(missing)}"
    return pytest.mark.skipif(bool(missing), reason=reason)
