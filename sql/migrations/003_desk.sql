-- Format 3. Columns are added at the end of their tables, and are NULL in the rows of earlier formats.

-- `revisions` is as for forecasts. `inputs` is a fingerprint of what the set depends on, besides its forecasts.
ALTER TABLE tw_ledger.result_sets ADD COLUMN revisions VARCHAR;
ALTER TABLE tw_ledger.result_sets ADD COLUMN inputs BIGINT;

-- If `result` is given, the mark is on a set of that result, and `forecast_commit` is the commit of the set.
ALTER TABLE tw_ledger.outdated_marks ADD COLUMN result VARCHAR;
