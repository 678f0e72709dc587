"""`official` against each default model on four real series, as the pipeline stores them.

    python -m benchmarks.official_forecast [DATA_FOLDER] [--period design|holdout] [--drivers PANEL_FOLDER]

It backfills a new project with the default settings and scores the published `forecasts` view.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from benchmarks.official_drivers import DRIVERS
from benchmarks.through_the_pipeline import backfilled, gains_by_series, laid_out
from riskcore.backtests import evaluate

# The holdout stops short of the RBOB file's last row, an unfinished day. The EIA workbook ends in January
# 2023, and the FRED file continues the same series to the end of 2024.
PERIODS = {
    "design": ("2015-01-01", "2022-12-31", "gulf_gasoline_eia.xls"),
    "holdout": ("2023-01-01", "2026-02-20", "gulf_gasoline_*"),
}
# arch's GJR with skew t at level 0.025 over the design period: window 1,500, refitted every 21 days.
ARCH_FZ0 = {"TRM": -3.869, "COLCAP": -3.572, "RBOB": -2.714, "Gasoline": -2.526}
LEVEL = 0.025


def backfill(data: Path, period: str, panel: Path | None) -> pd.DataFrame:
    first, last, gasoline = PERIODS[period]
    series: dict[str, dict[str, object]] = {
        "TRM": {"file": data / "trm_datosgov.csv", "calendar": "trm", "dated": "in-force"},
        "COLCAP": {"file": data / "colcap_banrep.xlsx", "calendar": "bvc"},
        "RBOB": {"file": data / "rbob_yahoo.csv", "calendar": "nymex", "roll": "month-end"},
        "Gasoline": {"file": data / gasoline, "calendar": "nymex"},
    }
    for name, drivers in DRIVERS.items() if panel else ():
        series[name]["drivers"] = list(drivers)
        for driver in (each for each in drivers if each not in series):
            series[driver] = {
                "file": panel.resolve() / f"{driver}.csv",
                "calendar": "nyse",
                "forecast": False,
            }
    return backfilled(series, first, last)


def score(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The full suite, indexed by test, series, level and model."""
    tables = {}
    for name, rows in forecasts.groupby("series"):
        returns, risks, levels = laid_out(rows)
        tables[name] = pd.DataFrame(asdict(evaluate(returns, risks, levels)))
    stacked = pd.concat(tables, names=["series"]).reset_index("series")
    return stacked.set_index(["test", "series", "level", "model"]).sort_index()


def print_table(title: str, table: pd.DataFrame) -> None:
    print(f"\n| {title} | " + " | ".join(table.columns) + " |\n|---|" + "--:|" * len(table.columns))
    for name, row in table.iterrows():
        print(f"| {name} | " + " | ".join(row) + " |")


def report(results: pd.DataFrame, period: str) -> None:
    def mean(test: str, digits: int) -> pd.Series:
        return results.statistic[test].groupby("model").mean().map(f"{{:.{digits}f}}".format)

    def count(test: str, above: float, column: str = "p_value") -> pd.Series:
        return (results[column][test] > above).groupby("model").sum().map(str)

    by_model = {
        "Rank by FZ0": mean("rank_fz0", 2),
        "by quantile loss": mean("rank_quantile_loss", 2),
        "by expectile loss": mean("rank_expectile_loss", 2),
        "Mean FZ0": mean("fz0", 3),
        "Kupiec passes": count("kupiec", 0.05),
        "by χ²": count("kupiec", 0.05, "textbook_p_value"),
        "DQ passes": count("dq", 0.05),
        "In the confidence set": count("model_confidence_set", 0.10),
    }
    order = results.statistic["rank_fz0"].groupby("model").mean().sort_values().index
    print_table("Model", pd.DataFrame(by_model).loc[order].rename(index="`{}`".format))

    at_level = results.xs(LEVEL, level="level")
    official, gjr = (at_level.xs(model, level="model") for model in ("official", "gjr-skewt"))
    by_series = {
        "Days scored": official.observations["fz0"].map("{:,}".format),
        "`official`, mean FZ0": official.statistic["fz0"].map("{:.3f}".format),
        "`gjr-skewt`, mean FZ0": gjr.statistic["fz0"].map("{:.3f}".format),
        "`official`, hit rate": official.statistic["hit_rate"].map("{:.1%}".format),
        "`gjr-skewt`, hit rate": gjr.statistic["hit_rate"].map("{:.1%}".format),
    }
    if period == "design":
        by_series["arch's GJR with skew t, mean FZ0"] = pd.Series(ARCH_FZ0).map("{:.3f}".format)
    print_table(f"Level {LEVEL}", pd.DataFrame(by_series).T[list(ARCH_FZ0)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    parser.add_argument("--period", choices=list(PERIODS), default="design")
    parser.add_argument(
        "--drivers", type=Path, help="the folder of the panel, which holds the drivers' prices"
    )
    arguments = parser.parse_args()
    forecasts = backfill(arguments.data.resolve(), arguments.period, arguments.drivers)
    results = score(forecasts)
    report(results, arguments.period)
    gained = gains_by_series(forecasts).xs("official", level="model")
    official = results.xs("official", level="model")
    by_series = {
        "Days": official.observations["fz0"].groupby("series").max().map("{:,}".format),
        "Gain": gained["fz0"].map("{:.3f}".format),
        "Expectile loss saved": gained["expectile"].map("{:.1%}".format),
        "Kupiec passes": (official.p_value["kupiec"] > 0.05).groupby("series").sum().map(str),
    }
    print_table("`official` over `gjr-skewt`", pd.DataFrame(by_series))


if __name__ == "__main__":
    main()
