-- On some days the ledger keeps only the reported model's backtests. This table has the other models' rows for as long
-- as such a day is the newest. A run recomputes them if they are missing, so the table holds no history and needs no
-- migration.
CREATE SCHEMA IF NOT EXISTS tw_newest;
CREATE TABLE IF NOT EXISTS tw_newest.backtests AS
SELECT * EXCLUDE (commit_id, row_no), '' AS inputs FROM tw_ledger.backtests LIMIT 0;

CREATE OR REPLACE VIEW tw_ledger.newest_backtest_sets AS
SELECT s.*
FROM tw_ledger.backtest_sets s
SEMI JOIN (
    SELECT series, max(end_date) AS end_date, arg_max(commit_id, (end_date, commit_id)) AS commit_id
    FROM tw_ledger.backtest_sets
    GROUP BY series
) USING (series, end_date, commit_id);

-- The rows of every set, each with the set's commit.
CREATE OR REPLACE VIEW tw_ledger.backtest_rows AS
SELECT * EXCLUDE (row_no) FROM tw_ledger.backtests
UNION ALL BY NAME
SELECT b.* EXCLUDE (inputs), s.commit_id
FROM tw_newest.backtests b
JOIN tw_ledger.newest_backtest_sets s USING (series, end_date, inputs)
WHERE s.suite = 'reported';

CREATE OR REPLACE VIEW backtests AS
SELECT b.series, b.model, b.level, b.sample, b.end_date, b.test, b.statistic, b.p_value, b.verdict,
    b.textbook_p_value, b.reason, b.observations, s.label, c.run_id, b.days_left_out
FROM tw_ledger.backtest_rows b
JOIN tw_ledger.current_backtest_sets USING (series, end_date, commit_id)
JOIN tw_ledger.run_commits c USING (commit_id)
LEFT JOIN tw_ledger.current_subjects s USING (series);

CREATE OR REPLACE VIEW backtest_versions AS
SELECT b.series, b.model, b.level, b.sample, b.end_date, b.test, b.statistic, b.p_value, b.verdict,
    b.textbook_p_value, b.reason, b.observations, s.label, v.run_id, b.days_left_out, v.version, v.stored_at,
    v.superseded_at
FROM tw_ledger.backtest_rows b
JOIN (
    SELECT series, end_date, commit_id, run_id, CAST(row_number() OVER day AS INTEGER) AS version,
        committed_at AS stored_at, lead(committed_at) OVER day AS superseded_at
    FROM tw_ledger.backtest_sets JOIN tw_ledger.run_commits USING (commit_id)
    WINDOW day AS (PARTITION BY series, end_date ORDER BY commit_id)
) v USING (series, end_date, commit_id)
LEFT JOIN tw_ledger.current_subjects s USING (series);

CREATE OR REPLACE VIEW tw_ledger.latest_backtests AS
SELECT b.* FROM tw_ledger.backtest_rows b SEMI JOIN tw_ledger.newest_backtest_sets USING (series, end_date, commit_id);

CREATE OR REPLACE VIEW model_ranking AS
SELECT b.series, b.level, b.sample, b.end_date, b.model,
    CAST(max(statistic) FILTER (WHERE test = 'rank_fz0') AS INTEGER) AS rank,
    CAST(max(statistic) FILTER (WHERE test = 'rank_quantile_loss') AS INTEGER) AS quantile_rank,
    CAST(max(statistic) FILTER (WHERE test = 'rank_expectile_loss') AS INTEGER) AS expectile_rank,
    max(statistic) FILTER (WHERE test = 'fz0') AS fz0,
    max(statistic) FILTER (WHERE test = 'quantile_loss') AS quantile_loss,
    max(statistic) FILTER (WHERE test = 'expectile_loss') AS expectile_loss,
    max(p_value) FILTER (WHERE test = 'model_confidence_set') AS confidence_set_p_value,
    bool_or(verdict = 'in the confidence set') FILTER (WHERE test = 'model_confidence_set' AND p_value IS NOT NULL)
        AS in_confidence_set,
    max(statistic) FILTER (WHERE test = 'hit_rate') AS hit_rate,
    max(verdict) FILTER (WHERE test = 'kupiec') AS kupiec,
    max(verdict) FILTER (WHERE test = 'traffic_light') AS zone,
    max(b.observations) AS observations, s.label, max(b.days_left_out) AS days_left_out
FROM tw_ledger.latest_backtests b
LEFT JOIN tw_ledger.current_subjects s USING (series)
GROUP BY b.series, b.level, b.sample, b.end_date, b.model, s.label
ORDER BY b.series, b.level, b.sample, rank, b.model;

-- The zones in which the desk's own P&L has the greater count. Each is shown in place of the model's.
CREATE OR REPLACE VIEW tw_ledger.desk_zones AS
SELECT series, reported_model AS model, level, end_date, basis, zone, exceptions, days AS observations
FROM tw_ledger.current_pnl_backtests
WHERE is_greatest AND basis <> 'model';
