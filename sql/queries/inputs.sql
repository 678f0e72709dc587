-- Inputs as they were known when run $run_id ended. A run under way passes its own id.

-- name: quotes
SELECT q.date, q.value, q.rival, q.previous, q.split, q.rescaled, q.adjusted_split, q.dividend, q.dividend_column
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

-- name: last_user_of_trades
SELECT portfolio FROM tw_ledger.trades WHERE source = $source ORDER BY commit_id DESC LIMIT 1;

-- name: last_evening
SELECT max(r.as_of) AS as_of FROM tw_ledger.run_outcomes o JOIN tw_ledger.runs r USING (run_id)
WHERE o.series = $series AND o.status <> 'failed';

-- name: trades
SELECT date, leg, units, opening, source
FROM (
    SELECT t.* FROM tw_ledger.trades t JOIN tw_ledger.run_commits c USING (commit_id)
    WHERE t.portfolio = $portfolio AND c.run_id <= $run_id
    QUALIFY row_number() OVER (PARTITION BY t.date, t.leg ORDER BY commit_id DESC) = 1
)
WHERE NOT withdrawn
ORDER BY date, leg;

-- name: desk_pnl
SELECT basis, date, amount
FROM (
    SELECT p.* FROM tw_ledger.desk_pnl p JOIN tw_ledger.run_commits c USING (commit_id)
    WHERE p.portfolio = $portfolio AND c.run_id <= $run_id
    QUALIFY row_number() OVER (PARTITION BY p.basis, p.date ORDER BY commit_id DESC) = 1
)
WHERE NOT withdrawn
ORDER BY basis, date;

-- name: refit_requests
SELECT r.origin_date
FROM tw_ledger.refit_requests r JOIN tw_ledger.run_commits c USING (commit_id)
WHERE r.series = $series AND c.run_id <= $run_id;

-- name: definitions
SELECT d.since, d.definition, d.stated_in
FROM tw_ledger.definitions d JOIN tw_ledger.run_commits c USING (commit_id)
WHERE d.portfolio = $portfolio AND c.run_id <= $run_id
ORDER BY commit_id, d.row_no;

-- name: rescalings
SELECT q.series, q.rescaled, min(c.run_id) AS run_id
FROM tw_ledger.quotes q JOIN tw_ledger.run_commits c USING (commit_id)
WHERE q.rescaled IS NOT NULL AND c.run_id <= $run_id
GROUP BY q.series, q.date, q.rescaled;

-- name: configuration
SELECT configuration FROM tw_ledger.runs WHERE run_id = $run_id;

-- name: previous_run
SELECT max(run_id) AS run_id FROM tw_ledger.runs WHERE run_id < $run_id AND as_of IS NOT NULL;

-- name: configurations
SELECT configuration FROM tw_ledger.runs WHERE run_id <= $run_id AND as_of IS NOT NULL
GROUP BY configuration ORDER BY max(run_id) DESC;

-- name: days_of_run
SELECT * FROM (
    SELECT d.* FROM tw_ledger.days d JOIN tw_ledger.run_commits c USING (commit_id)
    WHERE d.series = $series AND c.run_id <= $run_id
    QUALIFY row_number() OVER (PARTITION BY d.date ORDER BY commit_id DESC) = 1
)
WHERE NOT withdrawn;

-- The legs of every stored book. Legs at zero are left out, unless the whole book is flat. Books of the same legs have
-- the same number in `legs`. `configured_in` is a run that has the terms of an instrument which format 2 stored.
-- name: books
WITH held AS MATERIALIZED (
    SELECT b.*, IF(b.terms IS NULL AND b.instrument IN ('bond', 'fx-forward'), r.configured_in, 0) AS configured_in
    FROM tw_ledger.books b
    JOIN tw_ledger.run_commits c USING (commit_id)
    JOIN tw_ledger.run_configurations r USING (run_id)
    WHERE b.portfolio = $portfolio AND run_id <= $run_id
    QUALIFY exposure <> 0 OR max(abs(exposure)) OVER (PARTITION BY book_id) = 0
), sets AS (
    SELECT book_id, dense_rank() OVER (ORDER BY [each.named FOR each IN in_order]) AS legs
    FROM (
        SELECT book_id, list_sort(list({place: row_no, named: (leg, fx, route, terms, configured_in)})) AS in_order
        FROM held GROUP BY ALL
    )
)
SELECT book_id, origin_date, leg, fx, route, terms, configured_in, units, exposure, legs
FROM held JOIN sets USING (book_id)
ORDER BY origin_date, book_id, row_no;
