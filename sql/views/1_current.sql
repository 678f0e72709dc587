-- Private views: the current version of each ledger row. The published views are built on these.
--
-- A sum over legs is taken of a sorted list, so that its last digit does not depend on how the rows are stored.
-- ORDER BY inside an aggregate would do that too, but takes tens of kilobytes for each group.

CREATE OR REPLACE VIEW tw_ledger.current_subjects AS
SELECT * FROM tw_ledger.subjects
QUALIFY row_number() OVER (PARTITION BY series ORDER BY commit_id DESC) = 1;

-- For each run, the first one that had the same configuration.
CREATE OR REPLACE VIEW tw_ledger.run_configurations AS
SELECT run_id, as_of, min(run_id) OVER (PARTITION BY configuration) AS configured_in FROM tw_ledger.runs;

-- The outcome of the run for the latest day, so that a backfill of earlier days does not replace it.
CREATE OR REPLACE VIEW tw_ledger.latest_outcomes AS
SELECT o.* FROM tw_ledger.run_outcomes o JOIN tw_ledger.runs r USING (run_id)
QUALIFY row_number() OVER (PARTITION BY o.series ORDER BY r.as_of DESC, run_id DESC) = 1;

CREATE OR REPLACE VIEW tw_ledger.latest_origins AS
SELECT series, o.latest_origin AS origin_date, l.late_series
FROM tw_ledger.run_outcomes o JOIN tw_ledger.latest_outcomes l USING (series)
QUALIFY row_number() OVER (PARTITION BY series ORDER BY o.commit_id DESC) = 1;

CREATE OR REPLACE VIEW tw_ledger.current_days AS
SELECT * FROM (
    SELECT * FROM tw_ledger.days
    QUALIFY row_number() OVER (PARTITION BY series, date ORDER BY commit_id DESC) = 1
)
WHERE NOT withdrawn;

CREATE OR REPLACE VIEW tw_ledger.current_findings AS
SELECT * FROM tw_ledger.findings
QUALIFY row_number() OVER (PARTITION BY series, finding_id ORDER BY commit_id DESC) = 1;

CREATE OR REPLACE VIEW tw_ledger.current_marks AS
SELECT * FROM tw_ledger.outdated_marks WHERE result IS NULL
QUALIFY row_number() OVER (PARTITION BY series, model, origin_date, forecast_commit ORDER BY commit_id DESC) = 1;

CREATE OR REPLACE VIEW tw_ledger.current_result_sets AS
SELECT * FROM tw_ledger.result_sets
QUALIFY row_number() OVER (PARTITION BY series, result, origin_date ORDER BY commit_id DESC) = 1;

-- Each table of a result also gets the views `versions_of_TABLE` and `current_TABLE`: see `result_table_views`.
CREATE OR REPLACE VIEW tw_ledger.result_set_versions AS
SELECT r.*, c.run_id, c.committed_at AS stored_at, s.currency, s.label, coalesce(m.outdated, false) AS outdated,
    CAST(row_number() OVER day AS INTEGER) AS version, lead(r.commit_id) OVER day IS NULL AS is_current,
    lead(c.committed_at) OVER day AS superseded_at
FROM tw_ledger.result_sets r
JOIN tw_ledger.run_commits c USING (commit_id)
LEFT JOIN tw_ledger.current_subjects s USING (series)
LEFT JOIN (
    SELECT series, result, origin_date, forecast_commit AS commit_id, arg_max(outdated, commit_id) AS outdated
    FROM tw_ledger.outdated_marks WHERE result IS NOT NULL
    GROUP BY series, result, origin_date, forecast_commit
) m USING (series, result, origin_date, commit_id)
WINDOW day AS (PARTITION BY series, result, origin_date ORDER BY r.commit_id);

CREATE OR REPLACE VIEW tw_ledger.current_backtest_sets AS
SELECT * FROM tw_ledger.backtest_sets
QUALIFY row_number() OVER (PARTITION BY series, end_date ORDER BY commit_id DESC) = 1;

-- Restated forecasts are few, so a join against them is far cheaper than a window over all forecasts.
CREATE OR REPLACE VIEW tw_ledger.versioned_forecasts AS
SELECT f.*, later.commit_id AS superseded_by
FROM tw_ledger.forecasts f
LEFT JOIN (SELECT * FROM tw_ledger.forecasts WHERE version > 1) later
    ON later.series = f.series AND later.model = f.model AND later.level = f.level
    AND later.origin_date = f.origin_date AND later.version = f.version + 1;

CREATE OR REPLACE VIEW tw_ledger.current_leg_results AS
SELECT * FROM (
    SELECT * FROM tw_ledger.leg_results
    QUALIFY row_number() OVER (PARTITION BY portfolio, book_id, leg ORDER BY commit_id DESC) = 1
)
WHERE NOT withdrawn;

-- Format 1 stored no results. Until a run values such a book, it keeps the P&L that format 1 showed for it.
CREATE OR REPLACE VIEW tw_ledger.format_1_results AS
SELECT b.portfolio, b.book_id, b.leg,
    b.exposure * (p1.price / p0.price * CASE WHEN b.fx IS NULL THEN 1 ELSE x1.price / x0.price END - 1) AS pnl
FROM (
    SELECT * FROM tw_ledger.books ANTI JOIN tw_ledger.leg_results USING (portfolio, book_id) WHERE instrument IS NULL
) b
JOIN tw_ledger.current_days d ON d.series = b.portfolio AND d.previous_date = b.origin_date AND d.excluded IS NULL
LEFT JOIN tw_ledger.current_days p0 ON p0.series = b.leg AND p0.date = b.origin_date
LEFT JOIN tw_ledger.current_days p1 ON p1.series = b.leg AND p1.date = d.date
LEFT JOIN tw_ledger.current_days x0 ON x0.series = b.fx AND x0.date = b.origin_date
LEFT JOIN tw_ledger.current_days x1 ON x1.series = b.fx AND x1.date = d.date;

CREATE OR REPLACE VIEW tw_ledger.book_legs AS
SELECT b.*, coalesce(r.pnl, old.pnl) AS pnl, coalesce(r.estimated, false) AS estimated
FROM tw_ledger.books b
LEFT JOIN tw_ledger.current_leg_results r USING (portfolio, book_id, leg)
LEFT JOIN tw_ledger.format_1_results old USING (portfolio, book_id, leg);

-- The P&L is that of the book's own positions. It is NULL unless every leg that is held has one.
CREATE OR REPLACE VIEW tw_ledger.book_results AS
SELECT book_id, portfolio,
    list_sum(list_sort(list(exposure))) AS value,
    list_sum(list_sort(list(abs(exposure)))) AS gross,
    CASE WHEN bool_and(pnl IS NOT NULL OR exposure = 0) THEN list_sum(list_sort(list(pnl))) END AS pnl,
    list_aggregate(list_sort(list(leg) FILTER (WHERE estimated AND exposure <> 0)), 'string_agg', ', ') AS estimated_legs,
    max(leg) FILTER (WHERE is_hedge) AS hedge_leg,
    list_sum(list_sort(list(exposure) FILTER (WHERE NOT is_hedge))) AS hedged_exposure
FROM tw_ledger.book_legs
GROUP BY book_id, portfolio;

-- Every version of every forecast, beside what happened next. The next price may come later than expected,
-- so once its day is known, that day replaces the stored `target_date`. Only format 1 left a gap unscored.
CREATE OR REPLACE VIEW tw_ledger.scored_forecasts AS
WITH joined AS (
    SELECT f.* EXCLUDE (target_date), f.target_date AS expected_date,
        CASE WHEN d.date IS NOT NULL AND coalesce(d.excluded, '') <> 'gap' THEN d.date ELSE f.target_date END
            AS target_date,
        CASE
            WHEN f.book_id IS NOT NULL THEN b.pnl / nullif(b.gross, 0)
            WHEN d.excluded IS NULL THEN d.log_return
        END AS realized,
        CASE WHEN f.level < 0.5 THEN -1 ELSE 1 END AS side,
        b.value, b.gross, b.pnl, b.estimated_legs, b.hedge_leg, b.hedged_exposure,
        coalesce(m.outdated, false) AS outdated, c.run_id, c.committed_at AS stored_at
    FROM tw_ledger.versioned_forecasts f
    JOIN tw_ledger.run_commits c ON c.commit_id = f.commit_id
    LEFT JOIN tw_ledger.current_days d ON d.series = f.series AND d.previous_date = f.origin_date
    LEFT JOIN tw_ledger.book_results b ON b.book_id = f.book_id AND b.portfolio = f.series
    LEFT JOIN tw_ledger.current_marks m
        ON m.series = f.series AND m.model = f.model AND m.origin_date = f.origin_date
        AND m.forecast_commit = f.commit_id
    WHERE f.status <> 'withdrawn'
)
SELECT *, side * realized > side * var AS hit FROM joined;

-- The version that backtests use: the last one stored before the market opened on the target day. If there is none,
-- they use the first version if it was live, and otherwise the current one. Format 1 did not record the opening, so
-- noon UTC is used, which is before any of the named markets opens. Only restated forecasts have several versions, so
-- only they are listed here.
CREATE OR REPLACE VIEW tw_ledger.chosen_versions AS
SELECT f.series, f.model, f.level, f.origin_date,
    coalesce(
        max(f.version) FILTER (WHERE coalesce(
            f.next_opening <= coalesce(d.date, f.target_date),
            f.kind = 'live' AND c.committed_at < f.target_date + INTERVAL 12 HOUR
        )),
        min(f.version) FILTER (WHERE f.version = 1 AND f.kind = 'live'),
        max(f.version)
    ) AS chosen
FROM (
    FROM tw_ledger.forecasts
    SEMI JOIN (FROM tw_ledger.forecasts WHERE version = 2) USING (series, model, level, origin_date)
) f
JOIN tw_ledger.run_commits c USING (commit_id)
LEFT JOIN tw_ledger.current_days d ON d.series = f.series AND d.previous_date = f.origin_date
GROUP BY ALL;

CREATE OR REPLACE VIEW tw_ledger.judged_versions AS
SELECT f.*
FROM tw_ledger.forecasts f
LEFT JOIN tw_ledger.chosen_versions USING (series, model, level, origin_date)
WHERE f.version = coalesce(chosen, 1) AND f.status <> 'withdrawn';

CREATE OR REPLACE VIEW tw_ledger.judged_forecasts AS
SELECT f.*
FROM tw_ledger.scored_forecasts f
LEFT JOIN tw_ledger.chosen_versions USING (series, model, level, origin_date)
WHERE f.version = coalesce(chosen, 1);
