-- name: subjects
SELECT * FROM tw_ledger.current_subjects WHERE NOT withdrawn;

-- name: last_quote_dates
SELECT series, basis, max(date) AS date FROM tw_ledger.quotes GROUP BY ALL;

-- name: days
SELECT * FROM tw_ledger.current_days WHERE series = $series;

-- name: findings
SELECT * FROM tw_ledger.current_findings WHERE NOT withdrawn AND list_contains($series, series);

-- name: open_findings
SELECT series, date, "check" = 'stale' AS is_stale, severity, message, finding_id, run_id
FROM quality_findings
WHERE status = 'open' AND (severity = 'blocking' OR is_stale)
ORDER BY date;

-- name: forecast_counts
SELECT series, count(*) AS forecasts FROM tw_ledger.forecasts GROUP BY series;

-- The queries that take $least and $greatest are for a group of series. These are the first and last names in the
-- group, which let DuckDB skip the parts of a table that hold none of its series.

-- The newest version of each forecast, withdrawn ones included.
-- name: stored_forecasts
SELECT f.series, f.model, f.level, f.origin_date, f.target_date, f.version, f.inputs, f.commit_id,
    f.status = 'ok' AS ok, f.status = 'withdrawn' AS withdrawn, coalesce(m.outdated, false) AS marked,
    coalesce(f.revisions, '') AS revisions, f.var, f.es, f.expectile
FROM tw_ledger.versioned_forecasts f
LEFT JOIN tw_ledger.current_marks m
    ON m.series = f.series AND m.model = f.model AND m.origin_date = f.origin_date
    AND m.forecast_commit = f.commit_id
WHERE f.series BETWEEN $least AND $greatest AND list_contains($series, f.series) AND f.superseded_by IS NULL;

-- NULL for a database of format 1, and no row for a new one.
-- name: announced_revisions
SELECT (SELECT arg_max(revisions, commit_id) FROM tw_ledger.announced_revisions) AS revisions
WHERE EXISTS (FROM tw_ledger.announced_revisions) OR EXISTS (FROM tw_ledger.forecasts WHERE revisions IS NULL);

-- name: stored_fits
SELECT * EXCLUDE (in_order), [each.name FOR each IN in_order] AS names, [each.value FOR each IN in_order] AS params
FROM (
    SELECT f.series, f.origin_date, f.fit_id, f.status,
        list_sort(
            list({place: v.row_no, name: v.name, value: coalesce(v.value, 'NaN'::DOUBLE)}) FILTER (WHERE v.is_parameter)
        ) AS in_order
    FROM tw_ledger.fits f
    LEFT JOIN tw_ledger.fit_values v USING (fit_id, commit_id)
    WHERE f.series BETWEEN $least AND $greatest AND list_contains($series, f.series) AND f.origin_date >= $since
    GROUP BY ALL
);

-- name: stored_books
SELECT DISTINCT book_id FROM tw_ledger.books WHERE portfolio = $portfolio;

-- The legs of every stored book. Legs at zero are left out, unless the whole book is flat. Books of the same
-- legs have the same number in `legs`.
-- name: held_legs
WITH held AS MATERIALIZED (
    FROM tw_ledger.books WHERE portfolio = $portfolio
    QUALIFY exposure <> 0 OR max(abs(exposure)) OVER (PARTITION BY book_id) = 0
), sets AS (
    SELECT book_id, dense_rank() OVER (ORDER BY [each.named FOR each IN in_order]) AS legs
    FROM (SELECT book_id, list_sort(list({place: row_no, named: (leg, fx, route)})) AS in_order FROM held GROUP BY ALL)
)
SELECT book_id, origin_date, leg, fx, route, exposure, legs
FROM held JOIN sets USING (book_id)
ORDER BY origin_date, book_id, row_no;

-- name: ever_held
SELECT portfolio FROM tw_ledger.books WHERE (leg = $holding OR ends_with(leg, '/' || $holding)) AND units <> 0 LIMIT 1;

-- name: leg_results
SELECT book_id, leg, pnl, estimated FROM tw_ledger.current_leg_results WHERE portfolio = $portfolio;

-- name: open_rescalings
SELECT series, finding_id FROM quality_findings
WHERE "check" = 'rescaled_history' AND severity = 'warning' AND status = 'open'
ORDER BY date;

-- name: latest_origins
SELECT series, model, max(origin_date) AS latest_origin
FROM tw_ledger.versioned_forecasts
WHERE list_contains($models, model) AND superseded_by IS NULL AND status <> 'withdrawn'
GROUP BY series, model;

-- name: latest_origins_of_any_model
SELECT series, max(origin_date) AS latest_origin
FROM tw_ledger.versioned_forecasts
WHERE series IN (SELECT unnest($series)) AND superseded_by IS NULL AND status <> 'withdrawn'
GROUP BY series;

-- name: reported_figures
SELECT origin_date, count(var) AS figures, min(status) AS status
FROM tw_ledger.versioned_forecasts
WHERE series = $series AND model = $model AND origin_date = $origin_date AND superseded_by IS NULL
    AND status <> 'withdrawn'
GROUP BY origin_date;

-- name: newest_series
SELECT series FROM tw_ledger.current_days WHERE list_contains($names, series)
GROUP BY series ORDER BY min(date) DESC LIMIT 1;

-- name: failed_fit_reason
SELECT model, reason FROM tw_ledger.fits
WHERE series = $series AND origin_date <= $origin_date AND reason IS NOT NULL
ORDER BY origin_date DESC, commit_id DESC, row_no
LIMIT 1;

-- A changed limit applies from the newest day on; a restated day keeps the amount that was in force.
-- name: limit_checks_due
WITH figures AS (
    SELECT origin_date, target_date, side * CASE $measure WHEN 'var' THEN var ELSE es END * gross AS amount,
        NULL AS lacking, commit_id
    FROM tw_ledger.scored_forecasts
    WHERE series = $portfolio AND model = $model AND level = $level AND superseded_by IS NULL
    UNION ALL
    SELECT origin_date, s.target_date, -min(r.pnl),
        string_agg(r.scenario, ', ' ORDER BY r.row_no) FILTER (WHERE r.status = 'incomplete'), commit_id
    FROM tw_ledger.current_result_sets s
    LEFT JOIN tw_ledger.stress_results r USING (series, origin_date, commit_id)
    WHERE $measure = 'stress' AND series = $portfolio AND s.result = 'stress' AND s.target_date IS NOT NULL
    GROUP BY origin_date, s.target_date, commit_id
), checked AS (
    SELECT f.*, f.origin_date < $newest AND c.measure = $measure AND c.level IS NOT DISTINCT FROM $level AS kept,
        c.limit_amount, c.warn_at
    FROM figures f
    LEFT JOIN tw_ledger.current_limit_checks c
        ON c.portfolio = $portfolio AND c.origin_date = f.origin_date AND c.place = $place
    WHERE f.commit_id > greatest(c.forecast_commit, $unchecked_since)
        OR f.origin_date = $newest AND NOT (
            c.measure IS NOT DISTINCT FROM $measure AND c.level IS NOT DISTINCT FROM $level
            AND c.limit_amount = $amount AND c.warn_at IS NOT DISTINCT FROM $warn_at AND c.model = $model
        )
)
SELECT $portfolio AS portfolio, origin_date, target_date, $model AS model, $measure AS measure,
    CAST($level AS DOUBLE) AS level, IF(kept, limit_amount, $amount) AS limit_amount, amount,
    commit_id AS forecast_commit, $place AS place, IF(kept, warn_at, $warn_at) AS warn_at, lacking
FROM checked
ORDER BY origin_date;

-- name: limits_to_lift
SELECT portfolio, origin_date, target_date, model, place
FROM tw_ledger.current_limit_checks
WHERE portfolio = $portfolio AND origin_date = $newest AND limit_amount IS NOT NULL
    AND NOT list_contains($places, place);

-- As in the view `judged_forecasts`, without the joins that find each outcome.
-- name: judged_figures
SELECT series, model, level, origin_date, var, es, expectile, coalesce(book_id, 0) AS book_id
FROM tw_ledger.judged_versions
WHERE series BETWEEN $least AND $greatest AND list_contains($series, series);

-- name: book_returns
SELECT book_id, pnl / gross AS realized
FROM tw_ledger.book_results
WHERE portfolio = $portfolio AND pnl IS NOT NULL AND gross <> 0
ORDER BY book_id;

-- name: backtest_sets
SELECT series, end_date, suite, inputs FROM tw_ledger.current_backtest_sets;

-- name: sets_aside
SELECT DISTINCT series, end_date, inputs FROM tw_newest.backtests;

-- The table is written anew, since the space of deleted rows would stay in the file.
-- name: forget_older_backtests
CREATE OR REPLACE TABLE tw_newest.backtests AS
FROM tw_newest.backtests
SEMI JOIN (FROM tw_ledger.newest_backtest_sets WHERE suite = 'reported') USING (series, end_date, inputs);
