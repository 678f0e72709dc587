-- Inputs as they were known when run $run_id ended. A run under way passes its own id.

-- name: quotes
SELECT q.date, q.value, q.rival, q.previous, q.split, q.rescaled
FROM tw_ledger.quotes q JOIN tw_ledger.run_commits c USING (commit_id)
WHERE q.series = $series AND q.basis = $basis AND c.run_id <= $run_id
QUALIFY row_number() OVER (PARTITION BY q.date ORDER BY commit_id DESC) = 1
ORDER BY q.date;

-- The earlier values of quotes that have only been rescaled since, oldest first. A revision has a `previous`.
-- name: rescaled_quotes
WITH versions AS (
    SELECT q.date, q.value, commit_id, arg_max(q.value, commit_id) OVER day AS current,
        coalesce(max(commit_id) FILTER (WHERE q.previous IS NOT NULL) OVER day, 0) AS revised
    FROM tw_ledger.quotes q JOIN tw_ledger.run_commits c USING (commit_id)
    WHERE q.series = $series AND q.basis = $basis AND c.run_id <= $run_id AND q.date IN (
        SELECT date FROM tw_ledger.quotes WHERE series = $series GROUP BY date HAVING count(*) > 1
    )
    WINDOW day AS (PARTITION BY q.date)
)
SELECT date, value, current FROM versions WHERE commit_id >= revised AND value <> current ORDER BY commit_id, date;

-- name: ranges
SELECT r.date, r.high, r.low, r.close
FROM tw_ledger.ranges r JOIN tw_ledger.run_commits c USING (commit_id)
WHERE r.series = $series AND r.basis = $basis AND c.run_id <= $run_id
QUALIFY row_number() OVER (PARTITION BY r.date ORDER BY commit_id DESC) = 1
ORDER BY r.date;

-- name: decisions
SELECT f.series, f.date, f."check", f.value, d.accepted, d.meaning, d.ratio
FROM tw_ledger.decisions d
JOIN tw_ledger.run_commits c USING (commit_id)
JOIN tw_ledger.findings f ON f.finding_id = d.finding_id AND NOT f.withdrawn
WHERE c.run_id <= $run_id
QUALIFY row_number() OVER (PARTITION BY d.finding_id ORDER BY d.commit_id DESC, f.commit_id) = 1
ORDER BY d.commit_id, d.row_no;

-- name: positions
SELECT date, leg, units
FROM (
    SELECT p.* FROM tw_ledger.positions p JOIN tw_ledger.run_commits c USING (commit_id)
    WHERE p.portfolio = $portfolio AND c.run_id <= $run_id
    QUALIFY row_number() OVER (PARTITION BY p.date, p.leg ORDER BY commit_id DESC) = 1
)
WHERE NOT withdrawn
ORDER BY date, leg;

-- name: refit_requests
SELECT r.origin_date
FROM tw_ledger.refit_requests r JOIN tw_ledger.run_commits c USING (commit_id)
WHERE r.series = $series AND c.run_id <= $run_id;
