-- The events that have not been sent to the webhook yet. Each event has a key, so that it is sent only once.
-- A backfill sends no alerts. Days before $since send none either, which limits the alerts after an outage.
-- name: untold_events
WITH subjects AS (
    SELECT * FROM series_status
), news AS (
    SELECT c.commit_id
    FROM tw_ledger.run_commits c JOIN tw_ledger.runs r USING (run_id)
    WHERE r.command <> 'backfill'
), new_days AS (
    SELECT d.series, d.date
    FROM tw_ledger.days d JOIN subjects s USING (series)
    GROUP BY d.series, d.date, s.last_date
    HAVING d.date >= $since AND min(d.commit_id) IN (FROM news) AND (
        d.date = s.last_date
        OR min(d.commit_id) > (SELECT min(commit_id) FROM tw_ledger.days e WHERE e.series = d.series)
    )
), shown_sets AS (
    -- The desk's P&L may come days late. So a past day has the count that it showed while it was the newest, and a
    -- change that the late days cause belongs to the newest day.
    SELECT series, origin_date,
        coalesce(max(commit_id) FILTER (WHERE run_id < coalesce(next_run, run_id + 1)), min(commit_id)) AS commit_id
    FROM (
        SELECT *, min(run_id) OVER (
            PARTITION BY series ORDER BY origin_date RANGE BETWEEN INTERVAL 1 DAY FOLLOWING AND UNBOUNDED FOLLOWING
        ) AS next_run
        FROM tw_ledger.result_sets JOIN tw_ledger.run_commits USING (commit_id)
        WHERE result = 'pnl backtests' AND digest <> 0
    )
    GROUP BY ALL
), zones AS (
    SELECT b.series, b.level, b.end_date, coalesce(own.zone, b.verdict) AS shown, own.basis,
        coalesce(own.exceptions, b.statistic) AS exceptions, coalesce(own.days, b.observations) AS days,
        IF(own.basis IS NULL, b.days_left_out, own.days_held_out) AS days_left_out,
        lag(shown) OVER (PARTITION BY b.series, b.level ORDER BY b.end_date) AS before
    FROM tw_ledger.backtests b
    JOIN tw_ledger.current_backtest_sets USING (series, end_date, commit_id)
    JOIN subjects s ON s.series = b.series AND s.lead_model = b.model
    LEFT JOIN (
        FROM tw_ledger.pnl_backtests SEMI JOIN shown_sets USING (series, origin_date, commit_id)
        WHERE is_greatest AND basis <> 'model'
    ) own USING (series, level, end_date)
    WHERE b.test = 'traffic_light' AND b.sample = 'last_250' AND coalesce(own.zone, b.verdict) IN ('green', 'amber', 'red')
        AND (len($levels) = 0 OR list_contains($levels, b.level))
), events AS (
    SELECT 'series_' || status AS event, series, last_date AS date, '' AS detail, message
    FROM subjects
    WHERE run_id = $run_id AND (status = 'failed' OR type = 'series' AND status IN ('blocked', 'stale')
        OR status = 'blocked' AND series IN (SELECT series FROM quality_findings WHERE status = 'open'))

    UNION ALL
    SELECT 'series_late', series, last_date, '', message
    FROM subjects
    WHERE run_id = $run_id AND $daily AND type = 'portfolio' AND late_series IS NOT NULL AND status <> 'failed'

    UNION ALL
    SELECT 'var_exception', f.series, f.target_date, '',
        format('{} was exceeded at level {}: a return of {:+.2f}% against a VaR of {:+.2f}%',
            s.lead_model, string_agg(f.level || IF(f.level < 0.5, ' (long)', ' (short)'), ', ' ORDER BY f.level),
            100 * any_value(f.realized), 100 * arg_max(f.var, abs(f.var)))
    FROM tw_ledger.judged_forecasts f
    JOIN subjects s ON s.series = f.series AND s.lead_model = f.model
    JOIN new_days d ON d.series = f.series AND d.date = f.target_date
    WHERE f.hit AND s.type = 'series' AND (len($levels) = 0 OR list_contains($levels, f.level))
    GROUP BY f.series, f.target_date, s.lead_model

    UNION ALL
    -- One event for a day, on the basis that lost most.
    FROM (
        SELECT 'var_exception', p.series, p.end_date, '',
            format('{} was exceeded at level {}: {} P&L of {:.0f} against a VaR of {:.0f}', s.lead_model,
                string_agg(p.level || ' (long)', ', ' ORDER BY p.level),
                CASE p.basis WHEN 'model' THEN 'a' WHEN 'actual' THEN 'an actual' ELSE 'a hypothetical' END,
                p.pnl, max(p.var_amount)) || coalesce('. The main cause is ' || CASE p.main_cause
                    WHEN 'unexplained' THEN 'a loss that the model does not explain'
                    WHEN 'trading' THEN 'the day''s trades and fees'
                    WHEN 'other' THEN 'series that have no risk_class' ELSE p.main_cause END, '')
        FROM tw_ledger.current_pnl_backtests p
        JOIN subjects s ON s.series = p.series AND s.lead_model = p.reported_model
        JOIN new_days d ON d.series = p.series AND d.date = p.end_date
        WHERE p.hit AND p.pnl IS NOT NULL AND p.var_amount IS NOT NULL AND p.level < 0.5
            AND (len($levels) = 0 OR list_contains($levels, p.level))
        GROUP BY p.series, p.end_date, s.lead_model, p.basis, p.pnl, p.main_cause
        QUALIFY row_number() OVER (PARTITION BY p.series, p.end_date ORDER BY p.pnl, p.basis) = 1
    )

    UNION ALL
    SELECT 'zone_change', z.series, z.end_date, z.level || ' ' || z.shown,
        format('the traffic light at level {} ({}) went from {} to {}, with {:.0f} exceptions in {} days and {} day(s) left out',
            z.level, IF(z.level < 0.5, 'long', 'short'), z.before, z.shown, z.exceptions, z.days,
            coalesce(z.days_left_out, 0)) || coalesce(', counted on the ' || z.basis || ' P&L', '')
    FROM zones z
    JOIN new_days d ON d.series = z.series AND d.date = z.end_date
    WHERE z.shown <> z.before

    UNION ALL
    SELECT IF(l.breached, 'limit_breach', 'limit_warning'), l.portfolio, l.target_date, IF(l.place = 0, '', l.place || ''),
        format('{} (long: the book as held) is {:.0f}, {:.0f}% of the limit of {:.0f}',
            coalesce(IF(l.measure = 'var', 'VaR', 'ES') || ' at level ' || l.level, 'the worst stress loss'),
            l.amount, 100 * l.utilisation, l.limit_amount)
            || coalesce('. It lacks the latest price of ' || l.late_series, '')
            || coalesce('. It is too small, because it lacks the spreads of ' || l.unseen_spreads, '')
    FROM portfolio_limits l
    JOIN subjects s ON s.series = l.portfolio
    WHERE (l.breached OR l.warned) AND (
        (l.portfolio, l.origin_date) IN (FROM new_days) OR $daily AND l.origin_date = s.last_date
    )
)
SELECT sha256(concat_ws(chr(10), e.event, e.series, e.date, e.detail))[:16] AS event_key,
    e.event, e.series, e.date, s.label, e.message
FROM events e JOIN subjects s USING (series)
WHERE event_key NOT IN (SELECT n.event_key FROM tw_ledger.notifications n)
ORDER BY e.date, s.position, e.event, e.detail;
