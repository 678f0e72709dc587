CREATE OR REPLACE VIEW forecasts AS
SELECT series, model, level, origin_date, target_date, var, es, expectile, realized, hit, kind, fit_id, run_id,
    status, outdated, version, label, revisions
FROM tw_ledger.scored_forecasts
WHERE superseded_by IS NULL AND book_id IS NULL;

CREATE OR REPLACE VIEW forecast_versions AS
SELECT f.series, f.model, f.level, f.origin_date, f.target_date, f.var, f.es, f.expectile, f.realized, f.hit,
    f.kind, f.fit_id, f.run_id, f.status, f.version, f.label,
    f.side * f.var * f.gross AS var_amount,
    f.side * f.es * f.gross AS es_amount,
    f.side * f.expectile * f.gross AS expectile_amount,
    f.pnl AS realized_pnl, f.stored_at, c.committed_at AS superseded_at, f.revisions
FROM tw_ledger.scored_forecasts f
LEFT JOIN tw_ledger.run_commits c ON c.commit_id = f.superseded_by;

CREATE OR REPLACE VIEW first_reported AS
SELECT * FROM main.forecast_versions WHERE version = 1;

-- The forecasts as they stood at a moment in UTC. What happened next is shown as it is known now.
CREATE OR REPLACE MACRO forecasts_as_of(moment) AS TABLE
SELECT * FROM forecast_versions
WHERE stored_at <= CAST(moment AS TIMESTAMP)
    AND (superseded_at IS NULL OR superseded_at > CAST(moment AS TIMESTAMP));

CREATE OR REPLACE VIEW official_weights AS
SELECT f.series, f.level, f.origin_date, f.target_date, w.member, w.weight, w.expectile_weight, w.recalibration
FROM tw_ledger.weights w
JOIN tw_ledger.scored_forecasts f USING (series, level, origin_date, commit_id)
WHERE f.model = 'official' AND f.superseded_by IS NULL;

CREATE OR REPLACE VIEW fits AS
SELECT f.fit_id, f.series, f.model, f.origin_date, f.trigger, f.window_start, f.window_end, f.observations,
    f.status, f.reason, f.objective, v.aic, v.bic, f.returns_sha256,
    row_number() OVER (PARTITION BY f.series, f.model, f.origin_date ORDER BY f.commit_id DESC) > 1 AS superseded,
    c.run_id
FROM tw_ledger.fits f
JOIN tw_ledger.run_commits c USING (commit_id)
LEFT JOIN (
    SELECT fit_id, max(value) FILTER (WHERE name = 'aic') AS aic, max(value) FILTER (WHERE name = 'bic') AS bic
    FROM tw_ledger.fit_values
    WHERE name IN ('aic', 'bic')
    GROUP BY fit_id
) v USING (fit_id);

CREATE OR REPLACE VIEW tw_ledger.named_fit_values AS
SELECT v.fit_id, f.series, f.model, f.origin_date, v.is_parameter, split_part(v.name, '[', 1) AS name,
    TRY_CAST(rtrim(split_part(v.name, '[', 2), ']') AS DOUBLE) AS level, v.value, v.std_error
FROM tw_ledger.fit_values v
JOIN tw_ledger.fits f USING (fit_id);

CREATE OR REPLACE VIEW fit_parameters AS
SELECT fit_id, series, model, origin_date, name AS parameter, level, value, std_error
FROM tw_ledger.named_fit_values
WHERE is_parameter;

CREATE OR REPLACE VIEW fit_statistics AS
SELECT fit_id, series, model, origin_date, name AS statistic, level, value
FROM tw_ledger.named_fit_values
WHERE NOT is_parameter;
