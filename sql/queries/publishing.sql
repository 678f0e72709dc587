-- For each kind of dated row, the last commit that touched each year. A view's rows of one year can change
-- only through such a commit, or through one that changes the description of a series. That kind has no year.
-- name: last_commits_by_year
WITH touched AS (
    SELECT 'quotes' AS kind, year(date) AS year, max(commit_id) AS commit_id FROM tw_ledger.quotes GROUP BY ALL
    UNION ALL
    SELECT 'ranges', year(date), max(commit_id) FROM tw_ledger.ranges GROUP BY ALL
    UNION ALL
    SELECT 'days', year(date), max(commit_id) FROM tw_ledger.days GROUP BY ALL
    UNION ALL
    -- A day gives the outcome of the previous day's forecasts. For a book of format 1, the previous day may be that of
    -- another market.
    SELECT 'outcomes', year(unnest([date, previous_date, IF(has_format_1, date - 31, NULL)])), commit_id
    FROM (SELECT date, previous_date, max(commit_id) AS commit_id FROM tw_ledger.days GROUP BY ALL),
        (SELECT count(*) > 0 AS has_format_1 FROM tw_ledger.books WHERE instrument IS NULL)
    UNION ALL
    SELECT 'fits', year(origin_date), max(commit_id) FROM tw_ledger.fits GROUP BY ALL
    UNION ALL
    SELECT 'forecasts', year(origin_date), commit_id
    FROM (SELECT origin_date, max(commit_id) AS commit_id FROM tw_ledger.forecasts GROUP BY ALL)
    UNION ALL
    SELECT 'outcomes', year(origin_date), max(commit_id) FROM tw_ledger.outdated_marks GROUP BY ALL
    UNION ALL
    SELECT 'books', year(origin_date), max(commit_id) FROM tw_ledger.books GROUP BY ALL
    UNION ALL
    SELECT 'outcomes', year(b.origin_date), max(r.commit_id)
    FROM (SELECT book_id, max(commit_id) AS commit_id FROM tw_ledger.leg_results GROUP BY ALL) r
    JOIN tw_ledger.books b USING (book_id)
    GROUP BY ALL
    UNION ALL
    SELECT 'outcomes', year(origin_date), max(commit_id) FROM tw_ledger.limit_checks GROUP BY ALL
    UNION ALL
    SELECT 'results', year(origin_date), max(commit_id) FROM tw_ledger.result_sets GROUP BY ALL
    UNION ALL
    SELECT 'results', year(origin_date), max(commit_id) FROM tw_ledger.outdated_marks WHERE result IS NOT NULL GROUP BY ALL
    UNION ALL
    -- When a newer set arrives, the set that was the newest loses the other models' rows.
    SELECT 'backtests', year(unnest([end_date, newest_before])), commit_id
    FROM (
        SELECT end_date, commit_id, max(end_date) OVER (
            PARTITION BY series ORDER BY commit_id RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS newest_before
        FROM tw_ledger.backtest_sets
    )
    UNION ALL
    -- Those rows belong to no commit, so any run may have written them.
    SELECT 'backtests', year(end_date), (SELECT max(commit_id) FROM tw_ledger.run_commits)
    FROM tw_ledger.newest_backtest_sets
    WHERE suite = 'reported'
)
SELECT kind, year, hash
FROM (
    SELECT kind, year, max(commit_id) AS commit_id FROM touched WHERE year IS NOT NULL GROUP BY ALL
    UNION ALL
    SELECT 'subjects', NULL, max(commit_id) FROM tw_ledger.subjects
)
JOIN tw_ledger.run_commits USING (commit_id)
ORDER BY ALL;

-- name: year_of_view
SELECT * FROM main.{view} WHERE {column} BETWEEN make_date({year}, 1, 1) AND make_date({year}, 12, 31);

-- name: write_parquet
COPY ({rows}) TO {file} (FORMAT parquet, KV_METADATA {{tailwatch_stamp: {stamp}}});

-- name: years_forecast
SELECT coalesce(year(max(origin_date)) - year(min(origin_date)) + 1, 0) AS years FROM tw_ledger.forecasts;

-- name: published_views
SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal ORDER BY view_name;
