-- The views of results that are more than their table. Each shows the current set of each day.

CREATE OR REPLACE VIEW stress_results AS
SELECT series AS portfolio, origin_date, scenario, pnl, kind, from_date, to_date, status, missing_factors,
    estimated_factors, unchanged_factors, history_from, shortest_factor, currency, label, run_id, outdated
FROM tw_ledger.current_stress_results;

CREATE OR REPLACE VIEW horizon_risk AS
SELECT series, r.model, r.level, origin_date, horizon_days, r.var, r.es,
    sign * r.var * gross AS var_amount, sign * r.es * gross AS es_amount,
    r.sqrt_time_var, r.sqrt_time_es,
    sign * r.sqrt_time_var * gross AS sqrt_time_var_amount, sign * r.sqrt_time_es * gross AS sqrt_time_es_amount,
    IF(r.level < 0.5, 'long', 'short') AS side, r.is_reported, r.simulated_by, r.paths, r.status,
    o.end_date AS period_end, o.realized / nullif(coalesce(gross, 1), 0) AS realized,
    IF(gross IS NULL, NULL, o.realized) AS realized_pnl,
    sign * o.realized > sign * r.var * coalesce(gross, 1) AS hit, r.currency, r.label, r.run_id, r.outdated
FROM (SELECT *, IF(level < 0.5, -1, 1) AS sign FROM tw_ledger.current_horizon_risk) r
LEFT JOIN tw_ledger.current_horizon_outcomes o USING (series, origin_date, horizon_days);

CREATE OR REPLACE VIEW horizon_backtests AS
SELECT series, model, level, end_date, horizon_days, IF(level < 0.5, 'long', 'short') AS side, periods, exceptions,
    sqrt_time_exceptions, p_value, zone, days_left_out, label
FROM tw_ledger.current_horizon_backtests;

CREATE OR REPLACE VIEW capital AS
SELECT series AS portfolio, origin_date, r.var_amount, r.stressed_var_amount, v.stress_from, v.stress_to,
    r.multiplier, r.charge, r.mean_var_amount, r.mean_stressed_var_amount, r.exceptions,
    IF(r.outdated AND r.charge IS NOT NULL, 'outdated', r.status) AS status, v.history_from,
    r.currency, r.label, r.run_id, r.outdated, r.basis
FROM tw_ledger.current_capital r
LEFT JOIN tw_ledger.current_stressed_var v USING (series, origin_date);

-- Each version has the stress period that was current when it was stored.
CREATE OR REPLACE VIEW capital_versions AS
SELECT r.series AS portfolio, r.origin_date, r.var_amount, r.stressed_var_amount, v.stress_from, v.stress_to,
    r.multiplier, r.charge, r.mean_var_amount, r.mean_stressed_var_amount, r.exceptions, r.status, v.history_from,
    r.currency, r.label, r.run_id, r.outdated, r.version, r.stored_at, r.superseded_at, r.basis
FROM tw_ledger.versions_of_capital r
ASOF LEFT JOIN tw_ledger.stressed_var v
    ON v.series = r.series AND v.origin_date = r.origin_date AND v.commit_id <= r.commit_id;

CREATE OR REPLACE VIEW risk_changes AS
SELECT * FROM (
    SELECT series AS portfolio, origin_date, level, measure,
        unnest(['positions', 'prices', 'volatility', 'model', 'unexplained']) AS cause,
        unnest([positions, prices, volatility, r.model, unexplained]) AS amount,
        IF(level < 0.5, 'long', 'short') AS side, previous_date, previous_amount, r.amount AS current_amount,
        reported_model AS model, currency, label, outdated
    FROM tw_ledger.current_risk_changes r
)
WHERE amount IS NOT NULL;

CREATE OR REPLACE VIEW portfolio_parts AS
WITH parts AS (
    SELECT * EXCLUDE (reported_model), reported_model AS model FROM tw_ledger.current_part_risk
), totals AS (
    SELECT f.series, f.model, f.level, f.origin_date, f.commit_id, f.book_id, f.var, f.es,
        IF(f.level < 0.5, -1, 1) * b.gross AS scale
    FROM tw_ledger.versioned_forecasts f
    SEMI JOIN parts USING (series, model, level, origin_date)
    JOIN (SELECT book_id, list_sum(list_sort(list(abs(exposure)))) AS gross FROM tw_ledger.books WHERE part IS NOT NULL GROUP BY ALL) b
        USING (book_id)
    WHERE f.superseded_by IS NULL
), shares AS (
    SELECT series, model, level, origin_date, b.part, list_sum(list_sort(list(r.contribution * t.scale))) AS es_contribution
    FROM totals t
    JOIN tw_ledger.leg_risk r USING (series, model, level, origin_date, commit_id)
    JOIN tw_ledger.books b ON b.book_id = t.book_id AND b.leg = r.leg
    GROUP BY ALL
)
SELECT series AS portfolio, origin_date, part, model, level, IF(level < 0.5, 'long', 'short') AS side, p.exposure,
    c.es_contribution, p.standalone_var, p.standalone_es,
    sum(p.standalone_var) OVER day - t.var * t.scale AS var_diversification,
    sum(p.standalone_es) OVER day - t.es * t.scale AS es_diversification, p.currency, p.label, p.outdated
FROM parts p
JOIN totals t USING (series, model, level, origin_date)
LEFT JOIN shares c USING (series, model, level, origin_date, part)
WINDOW day AS (PARTITION BY series, origin_date, level);
