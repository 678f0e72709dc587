-- name: subjects
SELECT * FROM tw_ledger.current_subjects WHERE NOT withdrawn;

-- name: last_quote_dates
SELECT series, basis, max(date) AS date FROM tw_ledger.quotes GROUP BY ALL;

-- name: days
SELECT * FROM tw_ledger.current_days WHERE series = $series;

-- name: findings
SELECT * FROM tw_ledger.current_findings WHERE NOT withdrawn AND list_contains($series, series);

-- name: open_findings
SELECT f.series, f.date, "check" = 'stale' AS is_stale, severity, message, finding_id, run_id, d.date AS next_usable
FROM (FROM quality_findings WHERE status = 'open' AND (severity = 'blocking' OR "check" = 'stale')) f
ASOF LEFT JOIN (SELECT series, date FROM tw_ledger.current_days) d ON d.series = f.series AND d.date > f.date
ORDER BY f.date;

-- name: too_small_for_its_spreads
SELECT * FROM spread_checks WHERE portfolio = $series AND origin_date = $origin_date AND is_too_small;

-- name: missing_pnl
SELECT basis, max(days_missing) AS days_missing, max(days) AS days
FROM (
    FROM pnl_backtests WHERE portfolio = $series AND basis <> 'model' AND origin_date <= $origin_date
    QUALIFY origin_date = max(origin_date) OVER ()
)
WHERE days_missing > 0
GROUP BY basis ORDER BY basis;

-- name: late_in_last_run
SELECT late_series FROM tw_ledger.latest_outcomes WHERE series = $series AND late_series IS NOT NULL;

-- name: any_price_on
SELECT series FROM tw_ledger.days WHERE date = $day LIMIT 1;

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

-- Each day that has had more than one day before it, with the earliest of them.
-- name: former_spans
SELECT series, date, min(previous_date) AS previous_date FROM tw_ledger.days
WHERE series BETWEEN $least AND $greatest AND list_contains($series, series)
GROUP BY series, date HAVING min(previous_date) < max(previous_date);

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

-- The first and the newest forecast of each portfolio, and the day of the run that first stored the newest.
-- name: forecast_spans
WITH days AS (
    SELECT series, origin_date, arg_max(target_date, commit_id) AS target_date, min(commit_id) AS commit_id
    FROM tw_ledger.forecasts
    WHERE list_contains($series, series)
    GROUP BY ALL
    HAVING arg_max(status, commit_id) <> 'withdrawn'
)
SELECT series, min(target_date) AS first_target, max(origin_date) AS origin_date,
    arg_max(target_date, origin_date) AS target_date, arg_max(r.as_of, origin_date) AS first_as_of
FROM days JOIN tw_ledger.run_commits USING (commit_id) JOIN tw_ledger.runs r USING (run_id)
GROUP BY series
ORDER BY series;

-- For each day of $series, the run behind its newest forecast, and the limits of $portfolio that were checked.
-- name: runs_of_forecasts
SELECT origin_date, r.configured_in, l.limits
FROM (
    SELECT origin_date, max(commit_id) AS commit_id FROM tw_ledger.forecasts
    WHERE series = $series AND status <> 'withdrawn' GROUP BY ALL
)
JOIN tw_ledger.run_commits USING (commit_id)
JOIN tw_ledger.run_configurations r USING (run_id)
LEFT JOIN (
    SELECT origin_date, list({measure: measure, level: level, amount: limit_amount, warn_at: warn_at} ORDER BY place) AS limits
    FROM main.portfolio_limits WHERE portfolio = $portfolio GROUP BY ALL
) l USING (origin_date)
ORDER BY origin_date;

-- name: days_and_breaches
SELECT
    (SELECT count(DISTINCT origin_date) FROM tw_ledger.forecasts
        WHERE series = $portfolio AND target_date BETWEEN $first AND $last) AS days,
    (SELECT count(*) FROM main.portfolio_limits
        WHERE portfolio = $portfolio AND breached AND target_date BETWEEN $first AND $last) AS breaches;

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

-- The figures that a limit can be set on. The worst stress loss has the level 0.
-- name: figures_under_limits
SELECT origin_date, target_date, model, level, unnest(['var', 'es']) AS measure,
    unnest([side * var * gross, side * es * gross]) AS amount, NULL AS lacking, estimated_history,
    NULL AS short_history_from, commit_id AS forecast_commit
FROM tw_ledger.scored_forecasts
WHERE series = $portfolio AND list_contains($models, model) AND level < 0.5 AND superseded_by IS NULL
UNION ALL
SELECT origin_date, s.target_date, s.model, 0, 'stress', -min(r.pnl),
    string_agg(r.scenario, ', ' ORDER BY r.row_no) FILTER (WHERE r.status = 'incomplete'),
    list_aggregate(list_sort(list_distinct(
        flatten(list(string_split(r.estimated_factors, ', ')) FILTER (WHERE r.status = 'estimated'))
    )), 'string_agg', ', '),
    IF(origin_date - min(r.history_from) < $short_days, min(r.history_from), NULL), commit_id
FROM tw_ledger.current_result_sets s
LEFT JOIN tw_ledger.stress_results r USING (series, origin_date, commit_id)
WHERE series = $portfolio AND s.result = 'stress' AND s.target_date IS NOT NULL
GROUP BY origin_date, s.target_date, s.model, commit_id
ORDER BY origin_date, measure, level, model;

-- name: limit_checks
SELECT origin_date, target_date, coalesce(place, 0) AS place, model, measure, level, limit_amount, warn_at, forecast_commit
FROM tw_ledger.limit_checks
WHERE portfolio = $portfolio
QUALIFY row_number() OVER (PARTITION BY origin_date, coalesce(place, 0) ORDER BY commit_id DESC) = 1
    AND limit_amount IS NOT NULL;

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
