"""The manual's diagrams. They are plain SVG, which shows on GitHub and in the site without a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from tasks.store.results import RESULT_VIEWS

_RESULTS = [view.name for view in RESULT_VIEWS]
WIDTH, GAP, MARGIN, LINE = 200, 44, 16, 19
INK, STEP, OUTSIDE = "#1f2933", "#e8eefb", "#fdf3dc"


@dataclass(frozen=True)
class Box:
    """`column` and `row` place it in a grid."""

    column: int
    row: int
    title: str
    lines: Sequence[str]
    fill: str = STEP


PIPELINE = (
    Box(0, 0, "Your inputs", ["Price files, online sources", "and positions"], OUTSIDE),
    Box(1, 0, "1. ingest", ["Reads the prices"]),
    Box(2, 0, "2. validate", ["Checks them, and holds", "out impossible ones"]),
    Box(3, 0, "3. returns", ["Turns prices into", "log returns"]),
    Box(3, 1, "4. portfolios", ["Values the positions", "on each day"]),
    Box(2, 1, "5. forecast", ["Fits the models, and gives", "VaR, ES and expectiles"]),
    Box(1, 1, "6. results", ["Stress tests, horizons,", "capital and P&L"]),
    Box(0, 1, "7. backtest", ["Compares forecasts", "with what happened"]),
    Box(0, 2, "8. publish", ["Sends alerts, and copies", "the history for queries"]),
    Box(1, 2, "9. report", ["Writes the HTML report"]),
    Box(2, 2, "Your results", ["The report in reports/", "and the history in bi/"], OUTSIDE),
)

VIEWS = (
    Box(1, 0, "Prices", ["prices", "returns", "price_versions", "range_versions", "quality_findings"]),
    Box(0, 1, "Fits", ["fits", "fit_parameters", "fit_statistics", "official_weights"]),
    Box(1, 1, "Forecasts", ["latest_risk", "forecasts", "forecast_versions", "first_reported"]),
    Box(
        2,
        1,
        "Portfolios, in money",
        ["portfolio_risk", "portfolio_legs", "portfolio_limits", "portfolio_definitions"],
    ),
    Box(0, 2, "Backtests", ["backtests", "backtest_versions", "model_ranking", "pnl_versions"]),
    Box(1, 2, "Results", _RESULTS[: len(_RESULTS) // 2]),
    Box(2, 2, "More results", _RESULTS[len(_RESULTS) // 2 :]),
    Box(2, 0, "Runs and versions", ["runs", "series_status", "capital_versions", "limit_versions"], OUTSIDE),
)
# Places in VIEWS: the second of each pair is computed from the first.
COMPUTED_FROM = ((0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (2, 5), (3, 5), (3, 6))


def pipeline_diagram() -> str:
    in_order = [(place, place + 1) for place in range(len(PIPELINE) - 1)]
    return _diagram("The stages of a run", PIPELINE, in_order, "sans-serif")


def views_diagram() -> str:
    return _diagram("The published views", VIEWS, COMPUTED_FROM, "monospace")


def _diagram(title: str, boxes: Sequence[Box], arrows: Sequence[tuple[int, int]], font: str) -> str:
    height = LINE * (2 + max(len(box.lines) for box in boxes))
    right = max(_corner(box, height)[0] for box in boxes) + WIDTH + MARGIN
    bottom = max(_corner(box, height)[1] for box in boxes) + height + MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{right}" height="{bottom}" '
        f'viewBox="0 0 {right} {bottom}" font-family="sans-serif" font-size="14" fill="{INK}">',
        f"<title>{title}</title>",
        '<marker id="head" markerWidth="7" markerHeight="6" refX="7" refY="3" orient="auto">'
        '<path d="M0 0L7 3L0 6z"/></marker>',
        # Without a background, the arrows would vanish on a dark page.
        f'<rect width="{right}" height="{bottom}" fill="white"/>',
        *(_box(box, height, font) for box in boxes),
        *(_arrow(boxes[start], boxes[end], height) for start, end in arrows),
        "</svg>",
    ]
    return "\n".join(parts) + "\n"


def _corner(box: Box, height: int) -> tuple[int, int]:
    return MARGIN + box.column * (WIDTH + GAP), MARGIN + box.row * (height + GAP)


def _box(box: Box, height: int, font: str) -> str:
    x, y = _corner(box, height)
    parts = [
        f'<rect x="{x}" y="{y}" width="{WIDTH}" height="{height}" rx="6" fill="{box.fill}" stroke="{INK}"/>',
        f'<text x="{x + 12}" y="{y + 23}" font-weight="bold">{escape(box.title)}</text>',
        *(
            f'<text x="{x + 12}" y="{y + 25 + LINE * row}" font-family="{font}" font-size="13">'
            f"{escape(line)}</text>"
            for row, line in enumerate(box.lines, start=1)
        ),
    ]
    return "\n".join(parts)


def _arrow(start: Box, end: Box, height: int) -> str:
    """Between the sides, or the corners, at which two neighbouring boxes face each other."""
    across, down = end.column - start.column, end.row - start.row
    x, y = _corner(start, height)
    x, y = x + WIDTH * (1 + across) // 2, y + height * (1 + down) // 2
    return (
        f'<path d="M{x} {y}l{GAP * across} {GAP * down}" stroke="{INK}" stroke-width="1.5" '
        'marker-end="url(#head)"/>'
    )
