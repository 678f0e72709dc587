-- For the commands that only read the published history. None binds a parameter, since that would make
-- DuckDB's driver import pandas.

-- name: last_run
SELECT run_id, command, as_of, finished_at, status, chain_head, (SELECT max(as_of) FROM runs) AS latest_as_of
FROM runs
WHERE as_of IS NOT NULL
ORDER BY run_id DESC
LIMIT 1;

-- name: series_status
SELECT * EXCLUDE (position) FROM series_status ORDER BY position;

-- name: lead_risk
SELECT * EXCLUDE (is_lead) FROM latest_risk WHERE is_lead;

-- name: latest_limits
SELECT l.*, IF(l.level > 0.5, 'short', 'long') AS side
FROM portfolio_limits l
JOIN tw_ledger.current_subjects s ON s.series = l.portfolio
JOIN tw_ledger.latest_origins o ON o.series = l.portfolio AND o.origin_date = l.origin_date
WHERE NOT s.withdrawn
ORDER BY s.position, l.place;

-- name: all_findings
SELECT f.*
FROM quality_findings f
JOIN series_status s USING (series)
ORDER BY list_position(['blocking', 'warning', 'info'], f.severity), s.position, f.date DESC, f."check";

-- name: standing_jumps
SELECT f.finding_id, f.series, f.date, f."check", f.value, d.price AS price_before
FROM quality_findings f
ASOF LEFT JOIN (FROM tw_ledger.current_days WHERE price > 0) d ON d.series = f.series AND d.date < f.date
WHERE f.status <> 'cleared' AND f."check" IN ('unit_change', 'large_move', 'possible_split', 'split');

-- The findings that bear on the newest figures, the latest first. They are dated in or after the window of the newest
-- fit. Open warnings and blocking findings are always listed. A split, or a decision, is listed only if it came after
-- the run before the last.
-- name: findings_behind_figures
WITH windows AS (
    SELECT series, arg_max(window_start, (origin_date, commit_id)) AS first_day FROM tw_ledger.fits GROUP BY series
), before AS (
    SELECT coalesce(max(run_id), 0) AS run_id, coalesce(max(finished_at), TIMESTAMP '1900-01-01') AS finished_at
    FROM runs
    WHERE as_of IS NOT NULL AND run_id < (SELECT max(run_id) FROM runs WHERE as_of IS NOT NULL)
)
SELECT f.finding_id, f.series, f.date, f."check", f.severity, f.status, f.message
FROM quality_findings f
JOIN series_status s USING (series)
LEFT JOIN windows w USING (series), before
WHERE f."check" NOT IN ('stale', 'future_date', 'closed_day')
    AND (f.date >= w.first_day OR w.first_day IS NULL OR f."check" = 'price_ratios')
    AND CASE f.status
        WHEN 'open' THEN f.severity <> 'info' OR f."check" = 'split' AND f.run_id > before.run_id
        WHEN 'cleared' THEN false
        ELSE f.decided_at > before.finished_at AND f.severity <> 'info'
    END
ORDER BY s.position, f.date DESC, f."check";

-- name: known_subjects
SELECT series FROM tw_ledger.current_subjects ORDER BY position;

-- name: known_models
SELECT model FROM tw_ledger.forecasts UNION SELECT model FROM fits UNION SELECT model FROM horizon_risk ORDER BY model;

-- name: data_dictionary
SELECT v.view_name, v.comment AS view_comment, c.column_name, c.data_type, c.comment
FROM duckdb_views() v JOIN duckdb_columns() c ON c.table_oid = v.view_oid
WHERE v.schema_name = 'main' AND NOT v.internal
ORDER BY v.view_name, c.column_index;
