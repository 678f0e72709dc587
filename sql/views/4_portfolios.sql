-- Amounts of money are losses, written as positive numbers. At a level below 0.5 the loss is that of the book as held.
-- Above 0.5 it is that of the opposite book.

CREATE OR REPLACE VIEW portfolio_legs AS
SELECT f.series AS portfolio, f.model, f.level, f.origin_date, f.target_date, r.leg, b.fx, b.units, b.exposure,
    f.side * r.contribution * f.gross AS es_contribution,
    f.side * r.standalone_var * f.gross AS standalone_var,
    f.side * r.standalone_es * f.gross AS standalone_es,
    r.hedge_exposure * f.gross AS hedge_exposure,
    f.label, b.instrument, b.pnl AS realized_pnl, b.estimated, b.part,
    coalesce(b.market_value, CASE b.instrument WHEN 'future' THEN 0 WHEN 'fx-forward' THEN NULL ELSE b.exposure END)
        AS market_value
FROM tw_ledger.leg_risk r
JOIN tw_ledger.scored_forecasts f USING (series, model, level, origin_date, commit_id)
JOIN tw_ledger.book_legs b ON b.book_id = f.book_id AND b.portfolio = f.series AND b.leg = r.leg
WHERE f.superseded_by IS NULL;

-- A row with no limit only says that the limit was lifted, which supersedes the row before it.
CREATE OR REPLACE VIEW limit_versions AS
SELECT c.portfolio, c.origin_date, c.target_date, c.model, c.measure, c.level, c.limit_amount, c.amount,
    c.amount / c.limit_amount AS utilisation, c.amount > c.limit_amount AS breached, s.currency, s.label,
    coalesce(c.place, 0) AS place, c.warn_at,
    coalesce(c.amount >= c.warn_at * c.limit_amount AND c.amount <= c.limit_amount, false) AS warned,
    c.lacking AS scenarios_lacking, c.estimated_history, c.short_history_from,
    CAST(row_number() OVER own AS INTEGER) AS version, r.run_id, r.committed_at AS stored_at,
    lead(r.committed_at) OVER own AS superseded_at
FROM tw_ledger.limit_checks c
JOIN tw_ledger.run_commits r USING (commit_id)
LEFT JOIN tw_ledger.current_subjects s ON s.series = c.portfolio
WINDOW own AS (PARTITION BY c.portfolio, c.origin_date, coalesce(c.place, 0) ORDER BY commit_id)
QUALIFY c.limit_amount IS NOT NULL;

CREATE OR REPLACE VIEW portfolio_limits AS
SELECT c.* EXCLUDE (version, run_id, stored_at, superseded_at), o.late_series, s.unquoted_bonds AS unseen_spreads
FROM main.limit_versions c
LEFT JOIN tw_ledger.latest_origins o ON o.series = c.portfolio AND o.origin_date = c.origin_date
LEFT JOIN (FROM tw_ledger.current_spread_checks WHERE is_too_small) s
    ON s.series = c.portfolio AND s.origin_date = c.origin_date
WHERE c.superseded_at IS NULL;

CREATE OR REPLACE VIEW portfolio_risk AS
WITH legs AS (
    SELECT r.series, r.model, r.level, r.origin_date, r.commit_id,
        list_sum(list_sort(list(r.standalone_var))) AS standalone_var,
        list_sum(list_sort(list(r.standalone_es))) AS standalone_es
    FROM tw_ledger.leg_risk r
    GROUP BY ALL
)
SELECT f.series AS portfolio, f.model, f.level, f.origin_date, f.target_date, f.value,
    f.side * f.var * f.gross AS var_amount,
    f.side * f.es * f.gross AS es_amount,
    f.side * f.expectile * f.gross AS expectile_amount,
    f.pnl AS realized_pnl, f.hit, f.gross AS gross_exposure,
    f.side * (legs.standalone_var - f.var) * f.gross AS var_diversification,
    f.side * (legs.standalone_es - f.es) * f.gross AS es_diversification,
    f.hedge_leg, -h.hedge_exposure * f.gross / nullif(f.hedged_exposure, 0) AS hedge_ratio,
    l.limit_amount, l.utilisation, l.breached, s.currency,
    f.kind, f.fit_id, f.run_id, f.status, f.outdated, f.version, f.label, f.revisions,
    f.estimated_legs IS NOT NULL AS partly_estimated, f.estimated_legs, f.estimated_history
FROM tw_ledger.scored_forecasts f
LEFT JOIN legs USING (series, model, level, origin_date, commit_id)
LEFT JOIN tw_ledger.leg_risk h
    ON h.series = f.series AND h.model = f.model AND h.level = f.level AND h.origin_date = f.origin_date
    AND h.commit_id = f.commit_id AND h.leg = f.hedge_leg
LEFT JOIN (
    FROM main.portfolio_limits
    QUALIFY row_number() OVER (PARTITION BY portfolio, origin_date, level ORDER BY utilisation DESC, place) = 1
) l
    ON l.portfolio = f.series AND l.origin_date = f.origin_date AND l.model = f.model AND l.level = f.level
LEFT JOIN tw_ledger.current_subjects s ON s.series = f.series
WHERE f.superseded_by IS NULL AND f.book_id IS NOT NULL;

CREATE OR REPLACE VIEW portfolio_definitions AS
SELECT d.portfolio, nullif(d.since, DATE '1800-01-01') AS since, d.definition, c.run_id, c.committed_at AS stored_at,
    coalesce(min(d.since) OVER later > d.since, true) AS is_current
FROM tw_ledger.definitions d JOIN tw_ledger.run_commits c USING (commit_id)
WINDOW later AS (PARTITION BY d.portfolio ORDER BY commit_id, d.row_no ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING);

CREATE OR REPLACE VIEW pnl_versions AS
SELECT p.portfolio, p.basis, p.date, IF(p.withdrawn, NULL, p.amount) AS amount,
    CAST(row_number() OVER day AS INTEGER) AS version, p.source, p.source_sha256, c.run_id,
    c.committed_at AS stored_at, lead(c.committed_at) OVER day AS superseded_at
FROM tw_ledger.desk_pnl p JOIN tw_ledger.run_commits c USING (commit_id)
WINDOW day AS (PARTITION BY p.portfolio, p.basis, p.date ORDER BY commit_id);
