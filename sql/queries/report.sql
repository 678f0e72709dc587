-- The report's queries. None binds a parameter, because DuckDB's driver would then import pandas.
--
-- They run in two steps. The first reads the newest figures of every series and portfolio. The second,
-- from `report_sections` on, reads the history of only those that get a section.
--
-- A column named `chart` holds the JSON that the page draws. DuckDB builds it many times faster than
-- Python would. Its field `day` counts days from 1970-01-01.

-- name: report_span
SELECT (SELECT max(as_of) FROM tw_ledger.runs) AS last_day,
    (SELECT min(origin_date) FROM tw_ledger.forecasts) AS first_day;

-- Cuts the history at the report's day. The queries below read these variables and temporary tables.
-- name: report_cut
SET VARIABLE as_of = CAST({day} AS DATE);
SET VARIABLE leads = (SELECT list(DISTINCT lead_model) FROM tw_ledger.current_subjects WHERE NOT withdrawn);
-- A first, coarse filter. DuckDB pushes a range into every scan and join of a view, but not a list.
CREATE TEMP MACRO may_lead(model) AS model BETWEEN list_min(getvariable('leads')) AND list_max(getvariable('leads'));
CREATE TEMP MACRO day_number(day) AS day - DATE '1970-01-01';
CREATE TEMP MACRO significant(x, digits) AS
    CASE WHEN isfinite(x) THEN round(x, digits - CAST(ceil(log10(abs(x) + 1e-300)) AS INTEGER)) END;

CREATE TEMP TABLE days AS
SELECT series, date, previous_date, log_return, excluded
FROM tw_ledger.current_days
WHERE date <= getvariable('as_of');

CREATE TEMP TABLE last_days AS
SELECT series, date, previous_date, excluded
FROM days
SEMI JOIN (SELECT series, max(date) AS date FROM days GROUP BY series) USING (series, date);

CREATE TEMP TABLE reported AS
SELECT * FROM tw_ledger.current_subjects WHERE NOT withdrawn AND lead_model IS NOT NULL;

-- The origins of the reported model's last two forecasts, among those made since a day.
CREATE TEMP MACRO last_two_origins(since) AS TABLE
SELECT series, max(origin_date, 2) AS newest
FROM (
    SELECT DISTINCT f.series, f.origin_date
    FROM tw_ledger.versioned_forecasts f
    SEMI JOIN reported s ON s.series = f.series AND s.lead_model = f.model
    WHERE may_lead(f.model) AND f.origin_date BETWEEN since AND getvariable('as_of')
        AND f.superseded_by IS NULL AND f.status <> 'withdrawn'
)
GROUP BY series;

-- Both are nearly always in the last month. The whole history is searched only for the series where they are not.
CREATE TEMP TABLE origins AS FROM last_two_origins(getvariable('as_of') - 31) WHERE len(newest) = 2;
SET VARIABLE behind = (SELECT list(series) FROM reported ANTI JOIN origins USING (series));
INSERT INTO origins FROM last_two_origins(DATE '-infinity') WHERE list_contains(getvariable('behind'), series);

CREATE TEMP TABLE subjects AS
SELECT s.*, o.newest[1] AS origin_date, o.newest[2] AS previous_origin FROM reported s LEFT JOIN origins o USING (series);
SET VARIABLE origins = (SELECT list(DISTINCT origin_date) FROM subjects);
SET VARIABLE earliest = (SELECT min(coalesce(previous_origin, origin_date)) FROM subjects);

-- Every version of the reported model's last two forecasts. `scale` turns a portfolio's into a loss in money.
-- The view `scored_forecasts` has these columns too, but it values the books of every day to give them.
CREATE TEMP TABLE recent AS
SELECT f.series, f.model, f.level, IF(f.level < 0.5, -1, 1) AS side, f.origin_date,
    coalesce(d.date, f.target_date) AS target_date, f.var, f.es, f.expectile, f.status, f.kind, f.estimated_history,
    coalesce(m.outdated, false) AS outdated, f.version, f.superseded_by, c.run_id, f.commit_id, f.book_id,
    b.value, b.gross, b.hedged_exposure, coalesce(side * b.gross, 1) AS scale
FROM tw_ledger.versioned_forecasts f
JOIN subjects s ON s.series = f.series AND s.lead_model = f.model
JOIN tw_ledger.run_commits c ON c.commit_id = f.commit_id
-- The target is the day that was expected, until the price of the actual next day has arrived.
LEFT JOIN (FROM days WHERE date > getvariable('earliest') AND excluded IS DISTINCT FROM 'gap') d
    ON d.series = f.series AND d.previous_date = f.origin_date
LEFT JOIN tw_ledger.current_marks m
    ON m.series = f.series AND m.model = f.model AND m.origin_date = f.origin_date AND m.forecast_commit = f.commit_id
LEFT JOIN (
    SELECT book_id, portfolio, sum(exposure) AS value, sum(abs(exposure)) AS gross,
        sum(exposure) FILTER (WHERE NOT is_hedge) AS hedged_exposure
    FROM tw_ledger.books
    WHERE origin_date >= getvariable('earliest')
    GROUP BY ALL
) b ON b.book_id = f.book_id AND b.portfolio = f.series
WHERE may_lead(f.model) AND f.status <> 'withdrawn'
    AND f.origin_date BETWEEN getvariable('earliest') AND getvariable('as_of')
    AND f.origin_date IN (s.origin_date, s.previous_origin);

CREATE TEMP TABLE latest AS
SELECT f.* FROM recent f JOIN subjects s USING (series, origin_date) WHERE f.superseded_by IS NULL;

CREATE TEMP TABLE backtest_sets AS
SELECT * FROM tw_ledger.current_backtest_sets WHERE end_date <= getvariable('as_of');

CREATE TEMP TABLE zones AS
SELECT b.series, b.level, b.end_date, coalesce(own.zone, b.verdict) AS zone,
    coalesce(own.exceptions, CAST(b.statistic AS INTEGER)) AS exceptions,
    coalesce(own.observations, b.observations) AS observations,
    IF(own.basis IS NULL, b.days_left_out, 0) AS days_left_out, own.basis AS desk_basis
FROM tw_ledger.backtests b
LEFT JOIN tw_ledger.desk_zones own USING (series, model, level, end_date)
SEMI JOIN backtest_sets USING (series, end_date, commit_id)
SEMI JOIN subjects s ON s.series = b.series AND s.lead_model = b.model
WHERE b.test = 'traffic_light' AND b.sample = 'last_250' AND may_lead(b.model);

CREATE TEMP TABLE newest_zones AS
SELECT *, lag(zone) OVER own AS previous_zone, lag(end_date) OVER own AS previous_date
FROM zones
WINDOW own AS (PARTITION BY series, level ORDER BY end_date)
QUALIFY lead(end_date) OVER own IS NULL;

-- A run's outcome is used only if the run was for the report's day and no later day had been run before it.
-- name: report_subjects
SELECT s.series, s.type, s.label, s.currency, s.lead_model, d.date AS last_date, d.previous_date, d.excluded,
    o.status, o.message, o.late_series, getvariable('as_of') = (SELECT max(as_of) FROM tw_ledger.runs) AS is_last_day
FROM subjects s
LEFT JOIN last_days d USING (series)
LEFT JOIN (
    SELECT o.*
    FROM tw_ledger.run_outcomes o JOIN tw_ledger.runs r USING (run_id)
    WHERE r.as_of = getvariable('as_of') AND r.horizon = r.as_of
    QUALIFY row_number() OVER (PARTITION BY o.series ORDER BY run_id DESC) = 1
) o USING (series)
ORDER BY s.position;

-- name: report_forecasts
SELECT f.series, f.level, f.origin_date, f.target_date,
    f.var * f.scale AS var, f.es * f.scale AS es, f.expectile * f.scale AS expectile,
    f.side * f.var * coalesce(f.gross, 1) AS loss, f.status, f.kind, f.outdated, f.version, f.run_id, f.value, f.gross,
    f.estimated_history, first.var * first.scale AS first_var, earlier.var * earlier.scale AS previous_var,
    earlier.origin_date AS previous_origin
FROM latest f
LEFT JOIN (SELECT * FROM recent WHERE version = 1) first USING (series, level, origin_date)
LEFT JOIN (SELECT * FROM recent WHERE superseded_by IS NULL) earlier
    ON earlier.series = f.series AND earlier.level = f.level AND earlier.origin_date < f.origin_date
ORDER BY f.level;

-- The models whose latest fit failed, so that their newest forecast uses an earlier fit or is missing.
-- name: report_troubled_models
SELECT DISTINCT f.series, f.model, f.status
FROM tw_ledger.versioned_forecasts f
JOIN subjects s USING (series, origin_date)
WHERE list_contains(getvariable('origins'), f.origin_date) AND f.superseded_by IS NULL
    AND f.status NOT IN ('ok', 'late_driver', 'withdrawn') AND f.model <> 'official'
    AND contains(s.models, '"' || f.model || '"')
ORDER BY f.model;

-- `tails` is a JSON list of the series and levels that the report leads with.
-- name: report_tails
CREATE TEMP TABLE tails AS
SELECT series, model, level, side
FROM latest
SEMI JOIN (SELECT unnest(from_json({tails}, '[{{"series": "VARCHAR", "level": "DOUBLE"}}]'), recursive := true))
    USING (series, level);
SET VARIABLE levels = (SELECT list(DISTINCT level) FROM tails);

-- `names` is a JSON list of the series and portfolios in the report. Each is read from `years` before its
-- newest forecast, or from its newest zone if that is older. If `years` is NULL, the whole history is read.
-- name: report_judged
CREATE TEMP TABLE periods AS
SELECT series, IF(
    {years} IS NULL, DATE '-infinity', least(CAST(origin_date - to_years({years}) AS DATE), z.end_date)
) AS since
FROM subjects
LEFT JOIN (SELECT series, min(end_date) AS end_date FROM newest_zones GROUP BY series) z USING (series)
WHERE series IN (SELECT unnest(from_json({names}, '["VARCHAR"]')));
SET VARIABLE since = (SELECT min(since) FROM periods);

-- The forecasts that the backtests judge, with outcomes up to the day. A portfolio's are on the scale of its P&L.
CREATE TEMP TABLE judged AS
SELECT f.series, f.level, f.side, f.origin_date, f.book_id IS NOT NULL AS in_money,
    CASE WHEN f.target_date > getvariable('as_of') THEN f.expected_date ELSE f.target_date END AS target_date,
    f.estimated_legs,
    f.var * coalesce(f.gross, 1) AS var, f.es * coalesce(f.gross, 1) AS es,
    f.expectile * coalesce(f.gross, 1) AS expectile,
    f.realized IS NOT NULL AND f.target_date <= getvariable('as_of') AS scored,
    CASE WHEN scored THEN coalesce(f.pnl, f.realized) END AS outcome,
    CASE WHEN scored THEN coalesce(f.hit, true) END AS exception
FROM tw_ledger.judged_forecasts f
SEMI JOIN tails USING (series, model, level)
SEMI JOIN periods p ON p.series = f.series AND f.origin_date >= p.since
WHERE may_lead(f.model) AND list_contains(getvariable('levels'), f.level)
    AND f.origin_date BETWEEN getvariable('since') AND getvariable('as_of');

-- If a portfolio had an exception on any basis, its outcome is that of the basis that lost most.
-- name: report_outcomes
SELECT j.series, j.level, j.target_date, coalesce(p.pnl, j.outcome) AS outcome, j.var,
    coalesce(p.hit, j.exception) AS exception, j.estimated_legs, p.main_cause, nullif(p.basis, 'model') AS desk_basis
FROM judged j
JOIN last_days d ON d.series = j.series AND d.previous_date = j.origin_date
LEFT JOIN (FROM tw_ledger.current_pnl_backtests WHERE hit AND pnl IS NOT NULL) p
    ON p.series = j.series AND p.level = j.level AND p.origin_date = j.origin_date
QUALIFY row_number() OVER (PARTITION BY j.series, j.level ORDER BY j.side * p.pnl DESC, p.basis) = 1;

-- name: report_zones
SELECT z.*, count(*) FILTER (WHERE j.exception) AS exceptions_since
FROM newest_zones z
LEFT JOIN judged j ON j.series = z.series AND j.level = z.level AND j.target_date > z.end_date
GROUP BY ALL;

-- name: report_legs
SELECT f.series, b.leg, b.fx, b.exposure, b.is_hedge, r.contribution * f.scale AS contribution,
    r.standalone_var * f.scale AS standalone_var, r.standalone_es * f.scale AS standalone_es,
    -r.hedge_exposure * f.gross / nullif(f.hedged_exposure, 0) AS hedge_ratio
FROM latest f
SEMI JOIN tails USING (series, level)
JOIN tw_ledger.books b ON b.book_id = f.book_id AND b.portfolio = f.series
LEFT JOIN (SELECT * FROM tw_ledger.leg_risk WHERE list_contains(getvariable('origins'), origin_date)) r
    ON r.series = f.series AND r.model = f.model AND r.level = f.level AND r.origin_date = f.origin_date
    AND r.commit_id = f.commit_id AND r.leg = b.leg
ORDER BY b.row_no;

-- name: report_limits
WITH checks AS (SELECT * FROM portfolio_limits WHERE origin_date <= getvariable('as_of'))
SELECT s.series, c.place, c.origin_date, c.measure, c.level, c.limit_amount, c.amount, c.utilisation, c.breached,
    c.warned, c.scenarios_lacking, c.estimated_history, c.short_history_from, c.unseen_spreads,
    past.days, past.breaches
FROM subjects s
JOIN checks c ON c.portfolio = s.series AND c.origin_date = s.origin_date
JOIN (
    SELECT portfolio, place, count(amount) AS days, count(*) FILTER (WHERE breached) AS breaches
    FROM checks
    GROUP BY portfolio, place
) past USING (portfolio, place)
ORDER BY c.place;

-- A stale finding has the date of the last price but was made later, so a past day's report leaves it out.
-- name: report_findings
SELECT f.finding_id, f.series, f.date, f."check", f.severity, f.value, f.message, f.status, f.decided_by, f.reason
FROM quality_findings f
JOIN tw_ledger.current_subjects s USING (series)
WHERE NOT s.withdrawn AND f.status <> 'cleared' AND (
    getvariable('as_of') = (SELECT max(as_of) FROM tw_ledger.runs)
    OR f.date <= getvariable('as_of') AND f."check" <> 'stale'
)
ORDER BY f.status <> 'open', list_position(['blocking', 'warning', 'info'], f.severity), f.date DESC, s.position,
    f."check";

-- The runs that stored the newest figures, and the last run, the newest first.
-- name: report_runs
SELECT * FROM runs
WHERE run_id IN (SELECT run_id FROM latest) OR run_id = (SELECT max(run_id) FROM tw_ledger.runs)
ORDER BY run_id DESC;

-- name: report_stress
SELECT s.series, r.* EXCLUDE (portfolio)
FROM subjects s JOIN stress_results r ON r.portfolio = s.series AND r.origin_date = s.origin_date
WHERE list_contains(getvariable('origins'), r.origin_date)
ORDER BY r.pnl NULLS LAST, r.scenario;

-- name: report_stress_legs
SELECT s.series, r.scenario, arg_min(r.leg, r.pnl) AS leg, min(r.pnl) AS pnl
FROM subjects s JOIN stress_legs r ON r.portfolio = s.series AND r.origin_date = s.origin_date
WHERE list_contains(getvariable('origins'), r.origin_date)
GROUP BY ALL
HAVING min(r.pnl) < 0;

-- name: report_dv01
SELECT s.series, r.curve, r.years, sum(r.dv01 ORDER BY r.leg) AS dv01
FROM subjects s JOIN dv01 r ON r.portfolio = s.series AND r.origin_date = s.origin_date
WHERE list_contains(getvariable('origins'), r.origin_date)
GROUP BY ALL
ORDER BY r.curve, r.years;

-- name: report_horizons
SELECT r.series, r.model, r.simulated_by, r.paths, r.level, r.horizon_days, coalesce(r.var_amount, r.var) AS var,
    coalesce(r.es_amount, r.es) AS es, coalesce(r.sqrt_time_var_amount, r.sqrt_time_var) AS sqrt_time_var,
    b.zone, b.exceptions, b.periods AS observations, b.days_left_out
FROM horizon_risk r
JOIN subjects USING (series, origin_date)
SEMI JOIN tails USING (series, level)
LEFT JOIN (
    FROM horizon_backtests
    WHERE end_date <= getvariable('as_of')
    QUALIFY row_number() OVER (PARTITION BY series, model, level, horizon_days ORDER BY end_date DESC) = 1
) b USING (series, model, level, horizon_days)
WHERE r.is_reported AND list_contains(getvariable('origins'), r.origin_date)
ORDER BY r.horizon_days, r.level;

-- name: report_capital
SELECT s.series, r.* EXCLUDE (portfolio)
FROM subjects s JOIN capital r ON r.portfolio = s.series AND r.origin_date = s.origin_date;

-- name: report_changes
SELECT c.*
FROM (
    SELECT portfolio AS series, * EXCLUDE (portfolio) FROM risk_changes
    WHERE list_contains(getvariable('origins'), origin_date)
) c
JOIN subjects s ON s.series = c.series AND s.origin_date = c.origin_date AND s.lead_model = c.model
SEMI JOIN tails t ON t.series = c.series AND t.level = c.level;

-- name: report_parts
SELECT p.*
FROM (
    SELECT portfolio AS series, * EXCLUDE (portfolio) FROM portfolio_parts
    WHERE list_contains(getvariable('origins'), origin_date)
) p
JOIN subjects s ON s.series = p.series AND s.origin_date = p.origin_date AND s.lead_model = p.model
SEMI JOIN tails t ON t.series = p.series AND t.level = p.level
ORDER BY p.es_contribution DESC, p.part;

-- name: report_classes
SELECT r.*
FROM tw_ledger.current_risk_by_class r
JOIN subjects s ON s.series = r.series AND s.origin_date = r.origin_date AND s.lead_model = r.reported_model
SEMI JOIN tails t ON t.series = r.series AND t.level = r.level
WHERE list_contains(getvariable('origins'), r.origin_date)
ORDER BY r.es_contribution DESC, r.risk_class;

-- name: report_pnl_causes
SELECT r.*
FROM tw_ledger.current_pnl_explain r
SEMI JOIN last_days d ON d.series = r.series AND d.date = r.target_date
ORDER BY r.row_no;

-- name: report_pnl_counts
SELECT series, basis, zone, exceptions, days AS observations, 0 AS days_left_out, is_greatest, days_missing,
    days_held_out, IF((series, end_date) IN (SELECT (series, date) FROM last_days), pnl, NULL) AS pnl,
    max(IF(hit, end_date, NULL)) OVER own AS last_exception,
    arg_max_null(main_cause, IF(hit, end_date, NULL)) OVER own AS last_cause
FROM tw_ledger.current_pnl_backtests r
SEMI JOIN tails t ON t.series = r.series AND t.level = r.level AND t.model = r.reported_model
WHERE end_date <= getvariable('as_of')
WINDOW own AS (PARTITION BY series, basis)
QUALIFY end_date = max(end_date) OVER (PARTITION BY series)
ORDER BY basis DESC;

-- name: report_attribution
SELECT * FROM tw_ledger.current_pnl_attribution
WHERE end_date <= getvariable('as_of')
QUALIFY end_date = max(end_date) OVER (PARTITION BY series);

-- name: report_spreads
SELECT r.* FROM tw_ledger.current_spread_checks r JOIN subjects USING (series, origin_date);

-- The second step, which reads only the series in `periods`. `names` is a JSON list of those that get a section.
-- name: report_sections
CREATE OR REPLACE TEMP TABLE periods AS
FROM periods WHERE series IN (SELECT unnest(from_json({names}, '["VARCHAR"]')));

-- The newest set of backtests that has ranks, or else the newest. Without a section, only the reported model's.
-- name: report_backtests
SELECT b.series, b.level, b.end_date, b.model, b.sample, b.test, b.observations, b.statistic, b.verdict,
    b.days_left_out
FROM tw_ledger.backtest_rows b
SEMI JOIN (
    SELECT *, suite = 'full' OR suite = 'reported' AND newest IS NOT NULL AS has_all_ranks
    FROM backtest_sets
    LEFT JOIN (SELECT series, end_date, true AS newest FROM tw_ledger.newest_backtest_sets) USING (series, end_date)
    QUALIFY row_number() OVER (
        PARTITION BY series ORDER BY has_all_ranks DESC, has_all_ranks OR suite = 'cheap' DESC, end_date DESC
    ) = 1
) USING (series, end_date, commit_id)
JOIN tails t USING (series, level)
WHERE (b.sample = 'last_250') = (b.test = 'traffic_light')
    AND (b.model = t.model OR b.series IN (SELECT series FROM periods));

-- These rows are much of the file, so each figure is a whole number: of cents, or of millionths of a return.
-- name: report_bands
SELECT series, to_json({
    fields: ['day', 'side', 'outcome', 'var', 'es', 'expectile', 'exception'],
    per_unit: per_unit,
    rows: list_sort(list(TRY_CAST([
        day_number(target_date), side, outcome * per_unit, var * per_unit, es * per_unit, expectile * per_unit,
        CAST(exception AS INTEGER)
    ] AS BIGINT[])))
}) AS chart
FROM (SELECT *, CASE WHEN in_money THEN 100 ELSE 1000000 END AS per_unit FROM judged SEMI JOIN periods USING (series))
GROUP BY series, per_unit
HAVING count(outcome) > 0;

-- name: report_zone_history
SELECT series, level, to_json({
    fields: ['day', 'exceptions', 'observations', 'zone'],
    rows: list(json_array(day_number(end_date), exceptions, observations, zone) ORDER BY end_date)
}) AS chart
FROM zones
SEMI JOIN tails USING (series, level)
JOIN periods USING (series)
WHERE exceptions IS NOT NULL AND end_date >= since
GROUP BY series, level;

-- The weights on each month's last origin.
-- name: report_weights
WITH month_ends AS (
    SELECT f.series, f.level, max(f.origin_date) AS origin_date, arg_max(f.commit_id, f.origin_date) AS commit_id
    FROM tw_ledger.versioned_forecasts f
    SEMI JOIN tails USING (series, model, level)
    SEMI JOIN periods p ON p.series = f.series AND f.origin_date >= p.since
    WHERE f.model = 'official' AND list_contains(getvariable('levels'), f.level)
        AND f.origin_date <= getvariable('as_of') AND f.superseded_by IS NULL AND f.status <> 'withdrawn'
    GROUP BY f.series, f.level, date_trunc('month', f.origin_date)
)
SELECT series, level, arg_max_null(recalibration, origin_date) AS recalibration, to_json({
    fields: ['day', 'member', 'weight', 'expectile_weight'],
    rows: list(
        json_array(day_number(origin_date), member, round(weight, 4), round(expectile_weight, 4))
        ORDER BY origin_date, member
    )
}) AS chart
FROM tw_ledger.weights
SEMI JOIN month_ends USING (series, level, origin_date, commit_id)
WHERE list_contains(getvariable('levels'), level)
GROUP BY series, level;

-- The history of each parameter that the model's newest fit has, over at most 150 evenly spaced refits.
-- A parameter that depends on the level is shown at the first tail's level.
-- name: report_parameters
WITH fits AS (
    SELECT f.series, f.model, f.origin_date, f.fit_id, f.commit_id, f.status
    FROM tw_ledger.fits f
    JOIN subjects s USING (series)
    SEMI JOIN periods p ON p.series = f.series AND f.origin_date >= p.since
    WHERE s.type = 'series' AND f.origin_date <= getvariable('as_of')
        AND contains(s.models, '"' || f.model || '"')
    QUALIFY row_number() OVER (PARTITION BY f.series, f.model, f.origin_date ORDER BY f.commit_id DESC) = 1
), shown AS (
    SELECT * FROM fits
    WHERE status = 'converged'
    WINDOW own AS (PARTITION BY series, model)
    QUALIFY (row_number() OVER (own ORDER BY origin_date DESC) - 1) % ceil(count(*) OVER own / 150) = 0
), paths AS (
    SELECT f.series, f.model, split_part(v.name, '[', 1) AS parameter,
        arg_max(v.row_no, f.origin_date) AS place, max(f.origin_date) AS last_fit,
        min(v.value) < max(v.value) AS varies,
        list_sort(list([
            day_number(f.origin_date), significant(v.value, 4), significant(v.std_error, 2)
        ])) AS rows
    FROM shown f
    JOIN tw_ledger.fit_values v USING (fit_id, commit_id)
    JOIN (SELECT series, '[' || min(level) || ']' AS suffix FROM tails GROUP BY series) t USING (series)
    WHERE v.is_parameter AND isfinite(v.value) AND (NOT contains(v.name, '[') OR ends_with(v.name, t.suffix))
    GROUP BY f.series, f.model, parameter
    QUALIFY last_fit = max(last_fit) OVER (PARTITION BY f.series, f.model)
)
SELECT series, model, refits, failed, varies,
    to_json({fields: ['day', 'value', 'error'], failed: coalesce(failed_days, []), panels: panels})
        .replace('.0,', ',').replace(',null]', ']') AS chart
FROM (
    SELECT series, model, list({name: parameter, rows: rows} ORDER BY place, parameter) AS panels,
        bool_or(varies) AS varies
    FROM paths
    GROUP BY ALL
)
JOIN (
    SELECT series, model, count(*) AS refits, count(*) FILTER (WHERE status <> 'converged') AS failed,
        list(day_number(origin_date) ORDER BY origin_date) FILTER (WHERE status <> 'converged') AS failed_days
    FROM fits
    GROUP BY ALL
) USING (series, model)
ORDER BY model;

-- name: report_returns
SELECT series, min(date) AS first_date, max(date) AS last_date, list(log_return ORDER BY date) AS returns
FROM days
SEMI JOIN periods USING (series)
WHERE log_return IS NOT NULL AND excluded IS NULL
GROUP BY series;

-- name: report_limit_history
SELECT p.series, c.place, to_json({
    fields: ['day', 'use', 'breached'],
    rows: list([day_number(origin_date), round(utilisation, 4), CAST(breached AS INTEGER)] ORDER BY origin_date)
}) AS chart
FROM portfolio_limits c
JOIN periods p ON p.series = c.portfolio
WHERE c.origin_date BETWEEN p.since AND getvariable('as_of')
GROUP BY p.series, c.place;
