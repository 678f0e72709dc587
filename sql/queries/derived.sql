-- For the results that are derived from the reported forecasts. Most show nothing stored after the commit
-- $until, so that a replay reads what its run did.

-- name: last_commit_of_run
SELECT max(commit_id) AS commit_id FROM tw_ledger.run_commits WHERE run_id <= $run_id;

-- name: series_with_results
SELECT DISTINCT series FROM tw_ledger.result_sets;

-- name: reported_forecasts
SELECT * FROM (
    SELECT f.origin_date, target_date, level, var, es, status, book_id, f.commit_id,
        coalesce(m.outdated, false) AS outdated
    FROM tw_ledger.forecasts f
    LEFT JOIN (FROM tw_ledger.current_marks WHERE series = $series AND model = $model) m
        ON m.origin_date = f.origin_date AND m.forecast_commit = f.commit_id
    WHERE f.series = $series AND f.model = $model AND f.commit_id <= $until AND list_contains($levels, level)
    QUALIFY row_number() OVER (PARTITION BY level, f.origin_date ORDER BY version DESC) = 1
)
WHERE status <> 'withdrawn'
ORDER BY origin_date, level;

-- name: result_sets
SELECT result, origin_date, basis, digest, coalesce(revisions, '') AS revisions, coalesce(inputs, 0) AS inputs,
    coalesce(model, '') AS model, commit_id, outdated AS marked
FROM tw_ledger.result_set_versions
WHERE series = $series AND is_current;

-- name: stored_results
SELECT DISTINCT result FROM tw_ledger.result_sets ORDER BY result;

-- The commit at which the last run that finished all the stages of a series or portfolio recorded its outcome.
-- name: last_outcome
SELECT coalesce(max(commit_id), 0) AS commit_id FROM tw_ledger.run_outcomes WHERE series = $series;

-- name: current_results
WITH sets AS (
    SELECT series, origin_date, max(commit_id) AS commit_id
    FROM tw_ledger.result_sets
    WHERE series = $series AND result = $result AND commit_id <= $until
    GROUP BY ALL
)
SELECT r.* EXCLUDE (series, commit_id, row_no)
FROM tw_ledger.{table} r JOIN sets USING (series, origin_date, commit_id)
ORDER BY origin_date, row_no;

-- The models behind each reported forecast, each with the fit that it had then. A model other than `official` is its
-- own only member.
-- name: members_of_reported
WITH reported AS (
    SELECT level, origin_date, max(commit_id) AS commit_id
    FROM tw_ledger.forecasts
    WHERE series = $series AND model = $model AND commit_id <= $until AND origin_date BETWEEN $first AND $last
    GROUP BY ALL
), members AS (
    SELECT r.*, coalesce(w.member, $model) AS member,
        IF(w.member IS NULL, 1, coalesce(w.weight * w.recalibration, 0)) AS weight
    FROM reported r
    LEFT JOIN (FROM tw_ledger.weights WHERE series = $series AND $model = 'official') w
        USING (level, origin_date, commit_id)
)
SELECT m.origin_date, m.level, m.member, any_value(m.weight) AS weight, arg_max(f.fit_id, f.version) AS fit_id
FROM members m
LEFT JOIN (FROM tw_ledger.forecasts WHERE series = $series AND origin_date BETWEEN $first AND $last) f
    ON f.model = m.member AND f.level = m.level AND f.origin_date = m.origin_date AND f.commit_id <= m.commit_id
GROUP BY ALL
ORDER BY ALL;

-- name: fits_by_id
SELECT fit_id, window_start, observations,
    [each.name FOR each IN in_order] AS names, [each.value FOR each IN in_order] AS params
FROM (
    SELECT f.fit_id, f.commit_id, f.window_start, f.observations,
        list_sort(
            list({place: v.row_no, name: v.name, value: coalesce(v.value, 'NaN'::DOUBLE)}) FILTER (WHERE v.is_parameter)
        ) AS in_order
    FROM tw_ledger.fits f
    LEFT JOIN tw_ledger.fit_values v USING (fit_id, commit_id)
    WHERE f.series = $series AND f.status = 'converged' AND f.fit_id IN (SELECT unnest($ids))
    GROUP BY ALL
);

-- The forecasts of `judged_versions`, as they stood at a commit.
-- name: judged_until
WITH days AS (
    SELECT date, previous_date, withdrawn FROM tw_ledger.days
    WHERE series = $series AND commit_id <= $until
    QUALIFY row_number() OVER (PARTITION BY date ORDER BY commit_id DESC) = 1
), stored AS (
    SELECT f.*, coalesce(
        f.next_opening <= coalesce(d.date, f.target_date),
        f.kind = 'live' AND c.committed_at < f.target_date + INTERVAL 12 HOUR
    ) AS timely
    FROM tw_ledger.forecasts f
    JOIN tw_ledger.run_commits c USING (commit_id)
    LEFT JOIN days d ON d.previous_date = f.origin_date AND NOT d.withdrawn
    WHERE f.series = $series AND f.model = $model AND f.commit_id <= $until
), judged AS (
    SELECT level, origin_date, coalesce(
        max(version) FILTER (WHERE timely),
        min(version) FILTER (WHERE kind = 'live' AND version = 1),
        max(version)
    ) AS version
    FROM stored
    GROUP BY ALL
)
SELECT level, origin_date, var, book_id FROM stored JOIN judged USING (level, origin_date, version)
WHERE status <> 'withdrawn';

-- As in the view `book_results`, at a commit.
-- name: books_until
WITH results AS (
    SELECT book_id, leg, IF(withdrawn, NULL, pnl) AS pnl
    FROM tw_ledger.leg_results
    WHERE portfolio = $series AND commit_id <= $until
    QUALIFY row_number() OVER (PARTITION BY book_id, leg ORDER BY commit_id DESC) = 1
)
SELECT book_id, list_sum(list_sort(list(abs(exposure)))) AS gross,
    CASE WHEN bool_and(pnl IS NOT NULL OR exposure = 0) THEN list_sum(list_sort(list(pnl))) END AS pnl
FROM tw_ledger.books b LEFT JOIN results USING (book_id, leg)
WHERE b.portfolio = $series
GROUP BY book_id;

-- name: result_sets_of_run
SELECT s.result, s.origin_date, s.target_date, s.model, coalesce(s.revisions, '') AS revisions
FROM tw_ledger.result_sets s JOIN tw_ledger.run_commits c USING (commit_id)
WHERE c.run_id = $run_id AND s.series = $series AND s.target_date BETWEEN $first AND $last
    AND (len($models) = 0 OR list_contains($models, s.model))
ORDER BY s.origin_date;

-- The newest results that were derived from one version of a forecast.
-- name: results_of_forecast
SELECT r.* EXCLUDE (series, origin_date, commit_id, row_no)
FROM tw_ledger.{table} r
WHERE r.series = $series AND r.origin_date = $origin_date AND r.commit_id = (
    SELECT max(commit_id) FROM tw_ledger.result_sets
    WHERE series = $series AND origin_date = $origin_date AND result = $result AND model = $model
        AND forecast_commit = $commit_id
)
ORDER BY r.row_no;
