-- name: chain
SELECT * FROM tw_ledger.run_commits ORDER BY commit_id;

-- name: chained_tables
SELECT table_name FROM duckdb_tables()
WHERE schema_name = 'tw_ledger' AND table_name NOT IN ('migrations', 'run_commits')
ORDER BY table_name;

-- name: rows_by_commit
SELECT commit_id, count(*) FROM tw_ledger.{table} GROUP BY commit_id;

-- name: rows_of_commit
SELECT {columns} FROM tw_ledger.{table} WHERE commit_id = $commit_id ORDER BY row_no;

-- name: runs_to_replay
SELECT r.run_id, r.configuration, r.horizon AS cutoff, r.today, r.code_version, r.libraries,
    list(DISTINCT f.series) AS names
FROM (
    SELECT run_id, series, model, target_date FROM tw_ledger.scored_forecasts
    UNION ALL
    SELECT run_id, series, model, target_date FROM tw_ledger.result_set_versions
) f
JOIN tw_ledger.runs r USING (run_id)
WHERE f.target_date BETWEEN $first AND $last
    AND (len($series) = 0 OR list_contains($series, f.series))
    AND (len($models) = 0 OR list_contains($models, f.model))
GROUP BY ALL
ORDER BY r.run_id;

-- name: forecasts_of_run
SELECT model, level, origin_date, target_date, version, var, es, expectile, gross, inputs, status = 'ok' AS ok,
    coalesce(revisions, '') AS revisions
FROM tw_ledger.scored_forecasts
WHERE run_id = $run_id AND series = $series AND target_date BETWEEN $first AND $last
    AND (len($models) = 0 OR list_contains($models, model));

-- name: lead_model
SELECT lead_model FROM tw_ledger.current_subjects WHERE series = $series;

-- name: stored_models
SELECT series, model, min(target_date) AS first, max(target_date) AS last
FROM tw_ledger.forecasts
GROUP BY ALL
ORDER BY ALL;

-- name: versions_of_forecast
SELECT level, version, origin_date, target_date, var, es, expectile, realized, hit,
    side * var * gross AS var_amount, side * es * gross AS es_amount, status, kind, label, outdated,
    superseded_by IS NOT NULL AS superseded, revisions, stored_at, run_id, fit_id, book_id, commit_id
FROM tw_ledger.scored_forecasts
WHERE series = $series AND model = $model AND target_date = $target_date
ORDER BY commit_id, level;

-- name: run_of_forecast
SELECT * FROM runs WHERE run_id = $run_id;

-- name: fit_by_id
SELECT * FROM fits WHERE fit_id = $fit_id;

-- name: parameters_of_fit
SELECT parameter, level, value, std_error FROM fit_parameters WHERE fit_id = $fit_id ORDER BY level, parameter;

-- name: members_of_official
SELECT w.level, w.member, w.weight, w.expectile_weight, w.recalibration, f.var, f.es, f.expectile, f.fit_id
FROM tw_ledger.weights w
LEFT JOIN tw_ledger.forecasts f
    ON f.series = w.series AND f.model = w.member AND f.level = w.level AND f.origin_date = w.origin_date
    AND f.commit_id <= w.commit_id
WHERE w.series = $series AND w.origin_date = $origin_date AND w.commit_id = $commit_id
QUALIFY row_number() OVER (PARTITION BY w.level, w.member ORDER BY f.version DESC) = 1
ORDER BY w.level, w.weight DESC, w.member;

-- name: book_by_id
SELECT leg, fx, units, exposure, instrument, route, terms FROM tw_ledger.books WHERE book_id = $book_id ORDER BY row_no;

-- name: definition_on
SELECT definition FROM tw_ledger.definitions
WHERE portfolio = $portfolio AND since < $target_date AND commit_id <= $commit_id
ORDER BY commit_id DESC, row_no DESC
LIMIT 1;

-- The prices as they stood at a commit, each with the version of the quote that it came from. The first
-- is the last one before $since, from which the first return starts.
-- name: prices_at_commit
WITH days AS (
    SELECT * FROM (
        SELECT * FROM tw_ledger.days
        WHERE series = $series AND commit_id <= $commit_id AND date <= $until
        QUALIFY row_number() OVER (PARTITION BY date ORDER BY commit_id DESC) = 1
    )
    WHERE NOT withdrawn
), quotes AS (
    SELECT *, row_number() OVER (PARTITION BY basis, date ORDER BY commit_id) AS version,
        count(*) OVER (PARTITION BY basis, date) AS versions
    FROM tw_ledger.quotes
    WHERE series = $series
)
SELECT d.series, d.date, d.price, d.log_return, d.excluded, d.quote_date, q.value AS quote, q.version,
    q.version < q.versions AS revised_since, q.source, q.source_sha256, d.span, d.split, d.true_range
FROM days d
JOIN quotes q ON q.basis = d.basis AND q.date = d.quote_date AND q.commit_id <= $commit_id
WHERE d.date >= (SELECT coalesce(max(date), DATE '0001-01-01') FROM days WHERE date < $since)
QUALIFY row_number() OVER (PARTITION BY d.date ORDER BY q.version DESC) = 1
ORDER BY d.date;
