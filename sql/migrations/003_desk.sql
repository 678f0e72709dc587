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

-- What the leg could be sold for. It differs from the exposure for a future or a forward.
ALTER TABLE tw_ledger.books ADD COLUMN market_value DOUBLE;

-- The desk's own P&L, as its `pnl_file` gives it, times that file's scale. `basis` is actual or hypothetical.
CREATE TABLE tw_ledger.desk_pnl (
    portfolio VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    date DATE NOT NULL,
    amount DOUBLE,
    source VARCHAR,
    source_sha256 VARCHAR,
    withdrawn BOOLEAN NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- The P&L on which the exceptions were counted.
ALTER TABLE tw_ledger.capital ADD COLUMN basis VARCHAR;

CREATE TABLE tw_ledger.pnl_explain (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    target_date DATE NOT NULL,
    cause VARCHAR NOT NULL,
    amount DOUBLE,
    basis VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.pnl_backtests (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    end_date DATE NOT NULL,
    level DOUBLE NOT NULL,
    basis VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    exceptions INTEGER NOT NULL,
    zone VARCHAR,
    is_greatest BOOLEAN NOT NULL,
    days_missing INTEGER NOT NULL,
    days_held_out INTEGER NOT NULL,
    pnl DOUBLE,
    var_amount DOUBLE,
    hit BOOLEAN,
    main_cause VARCHAR,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.pnl_attribution (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    end_date DATE NOT NULL,
    days INTEGER NOT NULL,
    spearman DOUBLE,
    ks DOUBLE,
    zone VARCHAR,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.risk_by_class (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    level DOUBLE NOT NULL,
    risk_class VARCHAR NOT NULL,
    var_amount DOUBLE,
    es_amount DOUBLE,
    es_contribution DOUBLE,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.spread_checks (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    level DOUBLE NOT NULL,
    unquoted_bonds VARCHAR,
    var_amount DOUBLE,
    var_with_spreads DOUBLE,
    is_too_small BOOLEAN NOT NULL,
    old_quotes VARCHAR,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);
