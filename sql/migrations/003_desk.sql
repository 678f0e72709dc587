-- Format 3. Columns are added at the end of their tables, and are NULL in the rows of earlier formats.

-- `revisions` is as for forecasts. `inputs` is a fingerprint of what the set depends on, besides its forecasts.
ALTER TABLE tw_ledger.result_sets ADD COLUMN revisions VARCHAR;
ALTER TABLE tw_ledger.result_sets ADD COLUMN inputs BIGINT;

-- If `result` is given, the mark is on a set of that result, and `forecast_commit` is the commit of the set.
ALTER TABLE tw_ledger.outdated_marks ADD COLUMN result VARCHAR;

-- What the configuration said of a portfolio from the close of `since`, as JSON. A row replaces the earlier rows from
-- that date on. `stated_in` is the run whose configuration it comes from.
CREATE TABLE tw_ledger.definitions (
    portfolio VARCHAR NOT NULL,
    since DATE NOT NULL,
    definition VARCHAR NOT NULL,
    stated_in INTEGER NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- An instrument's terms and curves, as JSON.
ALTER TABLE tw_ledger.books ADD COLUMN terms VARCHAR;

-- The young series whose estimated history a figure rests on.
ALTER TABLE tw_ledger.forecasts ADD COLUMN estimated_history VARCHAR;
ALTER TABLE tw_ledger.limit_checks ADD COLUMN estimated_history VARCHAR;
ALTER TABLE tw_ledger.stressed_var ADD COLUMN estimated_history VARCHAR;

-- Whether too little history was searched, or the approved period could not be used.
ALTER TABLE tw_ledger.stressed_var ADD COLUMN is_short BOOLEAN;

-- The VaR if the horizon's moves came at once, so that nothing earns carry or matures.
ALTER TABLE tw_ledger.horizon_risk ADD COLUMN instant_var DOUBLE;

-- `units` is a day's net purchase. `opening` is the position before it, if the file states one.
CREATE TABLE tw_ledger.trades (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    leg VARCHAR NOT NULL,
    units DOUBLE,
    opening DOUBLE,
    source VARCHAR,
    withdrawn BOOLEAN NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- `adjusted_split` is a split for which the quotes are already adjusted. Dividends are cash per share: in
-- `quotes` as published, and in `days` scaled, and only if they were added to the return.
ALTER TABLE tw_ledger.quotes ADD COLUMN adjusted_split DOUBLE;
ALTER TABLE tw_ledger.quotes ADD COLUMN dividend DOUBLE;
ALTER TABLE tw_ledger.quotes ADD COLUMN dividend_column VARCHAR;
ALTER TABLE tw_ledger.days ADD COLUMN dividend DOUBLE;

-- The series whose prices should have arrived by the run, and had not.
ALTER TABLE tw_ledger.run_outcomes ADD COLUMN late_series VARCHAR;

-- The first day that was searched for the worst stress loss, if that was too few years ago.
ALTER TABLE tw_ledger.limit_checks ADD COLUMN short_history_from DATE;
