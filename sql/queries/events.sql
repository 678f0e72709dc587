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
), zones AS (
    SELECT b.series, b.level, b.end_date, b.verdict, b.statistic, b.observations, b.days_left_out, b.commit_id,
        lag(b.verdict) OVER (PARTITION BY b.series, b.level ORDER BY b.end_date) AS before
    FROM tw_ledger.backtests b
    JOIN tw_ledger.current_backtest_sets USING (series, end_date, commit_id)
    JOIN subjects s ON s.series = b.series AND s.lead_model = b.model
    WHERE b.test = 'traffic_light' AND b.sample = 'last_250' AND b.verdict IN ('green', 'amber', 'red')
        AND (len($levels) = 0 OR list_contains($levels, b.level))
), events AS (
    SELECT 'series_' || status AS event, series, last_date AS date, '' AS detail, message
    FROM subjects
    WHERE run_id = $run_id AND (status = 'failed' OR type = 'series' AND status IN ('blocked', 'stale'))

    UNION ALL
    SELECT 'series_late', series, last_date, '', message
    FROM subjects
    WHERE run_id = $run_id AND $daily AND type = 'portfolio' AND late_series IS NOT NULL AND status <> 'failed'

    UNION ALL
    SELECT 'var_exception', f.series, f.target_date, '',
        format('{} was exceeded at level {}: {} against a VaR of {}',
            s.lead_model, string_agg(f.level || IF(f.level < 0.5, ' (long)', ' (short)'), ', ' ORDER BY f.level),
            any_value(coalesce(format('a P&L of {:.0f}', f.pnl), format('a return of {:+.2f}%', 100 * f.realized))),
            arg_max(coalesce(format('{:.0f}', -f.var * f.gross), format('{:+.2f}%', 100 * f.var)), abs(f.var)))
    FROM tw_ledger.judged_forecasts f
    JOIN subjects s ON s.series = f.series AND s.lead_model = f.model
    JOIN new_days d ON d.series = f.series AND d.date = f.target_date
    WHERE f.hit AND (s.type = 'series' OR f.level < 0.5)
        AND (len($levels) = 0 OR list_contains($levels, f.level))
    GROUP BY f.series, f.target_date, s.lead_model

    UNION ALL
    SELECT 'zone_change', z.series, z.end_date, z.level || ' ' || z.verdict,
        format('the traffic light at level {} ({}) went from {} to {}, with {:.0f} exceptions in {} days and {} day(s) left out',
            z.level, IF(z.level < 0.5, 'long', 'short'), z.before, z.verdict, z.statistic, z.observations,
            coalesce(z.days_left_out, 0))
    FROM zones z
    JOIN new_days d ON d.series = z.series AND d.date = z.end_date
    WHERE z.verdict <> z.before

    UNION ALL
    SELECT IF(l.breached, 'limit_breach', 'limit_warning'), l.portfolio, l.target_date, IF(l.place = 0, '', l.place || ''),
        format('{} (long: the book as held) is {:.0f}, {:.0f}% of the limit of {:.0f}',
            coalesce(IF(l.measure = 'var', 'VaR', 'ES') || ' at level ' || l.level, 'the worst stress loss'),
            l.amount, 100 * l.utilisation, l.limit_amount)
            || coalesce('. It lacks the latest price of ' || l.late_series, '')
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
