CREATE OR REPLACE VIEW runs AS
SELECT r.run_id, r.command, r.parameters, r.as_of, r.started_at, e.finished_at,
    coalesce(e.status, 'interrupted') AS status, e.error, r.started_by, r.code_version, r.libraries,
    r.configuration, r.flow_run_id, c.hash AS chain_head
FROM tw_ledger.runs r
LEFT JOIN tw_ledger.run_endings e USING (run_id)
JOIN (
    SELECT * FROM tw_ledger.run_commits
    QUALIFY row_number() OVER (PARTITION BY run_id ORDER BY commit_id DESC) = 1
) c USING (run_id);

CREATE OR REPLACE VIEW series_status AS
SELECT s.series, s.type, s.position, s.label, s.currency, s.lead_model, o.status, o.message, d.last_date,
    r.as_of, CAST(r.as_of - d.last_date AS INTEGER) AS age_days,
    CAST(coalesce(m.outdated_days, 0) AS INTEGER) AS outdated_days, o.run_id, o.late_series
FROM tw_ledger.current_subjects s
LEFT JOIN tw_ledger.latest_outcomes o USING (series)
LEFT JOIN tw_ledger.runs r USING (run_id)
LEFT JOIN (SELECT series, max(date) AS last_date FROM tw_ledger.current_days GROUP BY series) d USING (series)
LEFT JOIN (
    SELECT series, count(DISTINCT origin_date) AS outdated_days
    FROM (
        SELECT f.series, f.origin_date
        FROM tw_ledger.current_marks m
        JOIN tw_ledger.versioned_forecasts f
            ON m.series = f.series AND m.model = f.model AND m.origin_date = f.origin_date
            AND m.forecast_commit = f.commit_id
        WHERE m.outdated AND f.superseded_by IS NULL
        UNION ALL
        SELECT series, origin_date FROM tw_ledger.result_set_versions WHERE outdated AND is_current
    )
    GROUP BY series
) m USING (series)
WHERE NOT s.withdrawn
ORDER BY s.position;

-- Not built on scored_forecasts, whose joins would run over all history before these few rows were picked.
CREATE OR REPLACE VIEW latest_risk AS
WITH newest AS MATERIALIZED (
    SELECT f.*, late_series, CASE WHEN f.level < 0.5 THEN -1 ELSE 1 END AS side
    FROM tw_ledger.forecasts f JOIN tw_ledger.latest_origins USING (series, origin_date)
    QUALIFY row_number() OVER (PARTITION BY f.series, f.model, f.level ORDER BY f.version DESC) = 1
), books AS (
    SELECT b.book_id, list_sum(list_sort(list(abs(b.exposure)))) AS gross
    FROM tw_ledger.books b
    WHERE b.book_id IN (SELECT book_id FROM newest)
    GROUP BY b.book_id
)
SELECT f.series, s.type, f.model, f.model = s.lead_model AS is_lead, f.level, f.origin_date, f.target_date,
    f.var, f.es, f.expectile,
    f.side * f.var * b.gross AS var_amount,
    f.side * f.es * b.gross AS es_amount,
    f.side * f.expectile * b.gross AS expectile_amount,
    s.currency, coalesce(own.zone, z.verdict) AS zone, coalesce(own.exceptions, CAST(z.statistic AS INTEGER)) AS exceptions,
    coalesce(own.observations, z.observations) AS observations,
    f.status, coalesce(m.outdated, false) AS outdated, f.kind, f.label,
    IF(own.basis IS NULL, z.days_left_out, 0) AS days_left_out,
    CASE WHEN f.level < 0.5 THEN 'long' ELSE 'short' END AS side, f.late_series, f.estimated_history,
    IF(s.type = 'portfolio' AND z.verdict IS NOT NULL, coalesce(own.basis, 'model'), own.basis) AS zone_basis,
    IF(is_lead, unseen.unquoted_bonds, NULL) AS unseen_spreads
FROM newest f
JOIN tw_ledger.current_subjects s USING (series)
LEFT JOIN books b USING (book_id)
LEFT JOIN (SELECT * FROM tw_ledger.latest_backtests WHERE test = 'traffic_light' AND sample = 'last_250') z
    USING (series, model, level)
LEFT JOIN tw_ledger.desk_zones own
    ON own.series = f.series AND own.model = f.model AND own.level = f.level AND own.end_date = f.origin_date
LEFT JOIN (FROM tw_ledger.current_spread_checks WHERE is_too_small) unseen
    ON unseen.series = f.series AND unseen.origin_date = f.origin_date
LEFT JOIN tw_ledger.current_marks m
    ON m.series = f.series AND m.model = f.model AND m.origin_date = f.origin_date
    AND m.forecast_commit = f.commit_id
WHERE NOT s.withdrawn AND f.status <> 'withdrawn' AND contains(s.models, '"' || f.model || '"')
ORDER BY is_lead DESC, s.position, f.model, f.level;
