-- name: format_version
SELECT max(format_version) FROM tw_ledger.migrations;

-- name: record_migration
INSERT INTO tw_ledger.migrations VALUES ($version, $now);

-- name: views_digest
SELECT comment FROM duckdb_tables() WHERE schema_name = 'tw_ledger' AND table_name = 'migrations';

-- name: record_views_digest
COMMENT ON TABLE tw_ledger.migrations IS {digest};

-- name: comment_on_view
COMMENT ON VIEW main.{view} IS {text};

-- name: comment_on_column
COMMENT ON COLUMN main.{view}.{column} IS {text};

-- name: whole_view
SELECT * FROM main.{view};

-- name: no_rows
SELECT * FROM {table} LIMIT 0;

-- name: checkpoint
CHECKPOINT;

-- name: commit_with_hash
SELECT commit_id FROM tw_ledger.run_commits WHERE hash = $hash;

-- name: chain_head
SELECT commit_id, hash FROM tw_ledger.run_commits ORDER BY commit_id DESC LIMIT 1;

-- name: runs_so_far
SELECT coalesce(max(run_id), 0) AS last_run, max(horizon) AS cutoff FROM tw_ledger.runs;

-- name: end_of_run
SELECT max(commit_id) FILTER (WHERE run_id = $run_id), max(run_id) FROM tw_ledger.run_commits;

-- name: tables_with_commits
SELECT t.table_name FROM duckdb_tables() t JOIN duckdb_columns() c USING (table_oid)
WHERE t.schema_name = 'tw_ledger' AND c.column_name = 'commit_id';

-- Only ever run on a temporary copy.
-- name: forget_later_commits
DELETE FROM tw_ledger.{table} WHERE commit_id > $commit_id;

-- name: result_table_views
CREATE OR REPLACE VIEW tw_ledger.versions_of_{table} AS
SELECT r.*, s.model AS reported_model, s.currency, s.label, s.run_id, s.outdated, s.version, s.is_current,
    s.stored_at, s.superseded_at
FROM tw_ledger.{table} r JOIN tw_ledger.result_set_versions s USING (series, origin_date, commit_id)
WHERE s.result = {result};
CREATE OR REPLACE VIEW tw_ledger.current_{table} AS
SELECT * EXCLUDE (version, is_current, stored_at, superseded_at) FROM tw_ledger.versions_of_{table} WHERE is_current;

-- name: plain_result_view
CREATE OR REPLACE VIEW main.{table} AS
SELECT series AS portfolio, * EXCLUDE (series, commit_id, row_no, reported_model) FROM tw_ledger.current_{table};
