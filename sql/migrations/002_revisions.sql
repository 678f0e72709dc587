-- Format 2. Columns are added at the end of their tables, and are NULL in the rows of format 1.

-- The revisions of the methods that made a forecast, such as 'historical 1, returns 2'. NULL stands for
-- the first revision of each.
ALTER TABLE tw_ledger.forecasts ADD COLUMN revisions VARCHAR;

-- The revisions of all methods, written when a run has told the user what changed.
CREATE TABLE tw_ledger.announced_revisions (
    revisions VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- `split` is the new shares per old share that the file gives for the day. `rescaled` marks the last day of a
-- reload that multiplied the stored history by that factor.
ALTER TABLE tw_ledger.quotes ADD COLUMN split DOUBLE;
ALTER TABLE tw_ledger.quotes ADD COLUMN rescaled DOUBLE;

-- Each day's high and low as published, with the close that they came with. They have versions of their own,
-- so that a corrected high is no revision of the price.
CREATE TABLE tw_ledger.ranges (
    series VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,
    date DATE NOT NULL,
    high DOUBLE,
    low DOUBLE,
    close DOUBLE NOT NULL,
    source VARCHAR NOT NULL,
    source_sha256 VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- What the user said that a jump was: 'split' (with its `ratio`), 'unit' or 'move'.
ALTER TABLE tw_ledger.decisions ADD COLUMN meaning VARCHAR;
ALTER TABLE tw_ledger.decisions ADD COLUMN ratio DOUBLE;

-- `span` is the trading days that the return covers, NULL if it covers one. `split` is the ratio by which
-- the return was adjusted.
ALTER TABLE tw_ledger.days ADD COLUMN span INTEGER;
ALTER TABLE tw_ledger.days ADD COLUMN split DOUBLE;
ALTER TABLE tw_ledger.days ADD COLUMN true_range DOUBLE;

-- The first day whose opening hour was still ahead when the forecast was stored.
ALTER TABLE tw_ledger.forecasts ADD COLUMN next_opening DATE;

ALTER TABLE tw_ledger.books ADD COLUMN instrument VARCHAR;

-- What each leg of a book gained by the portfolio's next day, at the latest prices. `pnl` is NULL on a day
-- that is not scored. It is `estimated` where an expected move stood in for a roll or a missing price.
CREATE TABLE tw_ledger.leg_results (
    portfolio VARCHAR NOT NULL,
    book_id BIGINT NOT NULL,
    leg VARCHAR NOT NULL,
    pnl DOUBLE,
    estimated BOOLEAN,
    withdrawn BOOLEAN NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- For a traffic light, the days within its sample's dates that it does not count.
ALTER TABLE tw_ledger.backtests ADD COLUMN days_left_out INTEGER;

-- What is to go out by e-mail: an event, or the day's report, which has no message.
CREATE TABLE tw_ledger.mail_queue (
    event_key VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    message VARCHAR,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- The rows of mail_queue that the mail server has taken.
CREATE TABLE tw_ledger.mail_deliveries (
    event_key VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- For a leg of a total: the included portfolio that it belongs to, and as JSON what it holds, the path of
-- portfolios down to it and the rates that convert it.
ALTER TABLE tw_ledger.books ADD COLUMN part VARCHAR;
ALTER TABLE tw_ledger.books ADD COLUMN route VARCHAR;

-- `place` is the limit's among the portfolio's, from 0; NULL stands for 0. For a limit on stress,
-- `forecast_commit` is the commit of the stress results, and `lacking` names the scenarios without a figure.
ALTER TABLE tw_ledger.limit_checks ADD COLUMN place INTEGER;
ALTER TABLE tw_ledger.limit_checks ADD COLUMN warn_at DOUBLE;
ALTER TABLE tw_ledger.limit_checks ADD COLUMN lacking VARCHAR;

-- One row for each set of results that is derived from a day's reported forecast. The set's rows are those of
-- the same commit in the tables below, and a later set replaces it whole. `basis` names the forecasts that it
-- rests on, and `digest` is a fingerprint of its rows.
CREATE TABLE tw_ledger.result_sets (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    result VARCHAR NOT NULL,
    target_date DATE,
    model VARCHAR NOT NULL,
    forecast_commit INTEGER,
    basis VARCHAR NOT NULL,
    digest BIGINT NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.stress_results (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    scenario VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    from_date DATE,
    to_date DATE,
    pnl DOUBLE,
    status VARCHAR NOT NULL,
    missing_factors VARCHAR,
    estimated_factors VARCHAR,
    unchanged_factors VARCHAR,
    history_from DATE,
    shortest_factor VARCHAR,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.stress_legs (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    scenario VARCHAR NOT NULL,
    leg VARCHAR NOT NULL,
    pnl DOUBLE,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.dv01 (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    leg VARCHAR NOT NULL,
    curve VARCHAR NOT NULL,
    years DOUBLE NOT NULL,
    point VARCHAR NOT NULL,
    dv01 DOUBLE NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.stressed_var (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    stressed_var_amount DOUBLE NOT NULL,
    stress_from DATE NOT NULL,
    stress_to DATE NOT NULL,
    history_from DATE NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- A portfolio's figures are fractions of `gross`.
CREATE TABLE tw_ledger.horizon_risk (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    model VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    var DOUBLE,
    es DOUBLE,
    sqrt_time_var DOUBLE,
    sqrt_time_es DOUBLE,
    gross DOUBLE,
    is_reported BOOLEAN NOT NULL,
    simulated_by VARCHAR NOT NULL,
    paths INTEGER NOT NULL,
    status VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- `realized` is a series' log return, or a portfolio's P&L in money.
CREATE TABLE tw_ledger.horizon_outcomes (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    horizon_days INTEGER NOT NULL,
    end_date DATE NOT NULL,
    realized DOUBLE NOT NULL,
    days_left_out INTEGER NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- `origin_date` is that of the sample's last period.
CREATE TABLE tw_ledger.horizon_backtests (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    model VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    level DOUBLE NOT NULL,
    end_date DATE NOT NULL,
    periods INTEGER NOT NULL,
    exceptions INTEGER NOT NULL,
    sqrt_time_exceptions INTEGER NOT NULL,
    p_value DOUBLE NOT NULL,
    zone VARCHAR NOT NULL,
    days_left_out INTEGER NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.capital (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    var_amount DOUBLE,
    stressed_var_amount DOUBLE,
    mean_var_amount DOUBLE,
    mean_stressed_var_amount DOUBLE,
    exceptions INTEGER,
    multiplier DOUBLE,
    charge DOUBLE,
    status VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- The last five amounts sum to `amount` less `previous_amount`. `unexplained` is NULL unless the others are.
CREATE TABLE tw_ledger.risk_changes (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    previous_date DATE NOT NULL,
    level DOUBLE NOT NULL,
    measure VARCHAR NOT NULL,
    previous_amount DOUBLE NOT NULL,
    amount DOUBLE NOT NULL,
    positions DOUBLE,
    prices DOUBLE,
    volatility DOUBLE,
    model DOUBLE,
    unexplained DOUBLE,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

CREATE TABLE tw_ledger.part_risk (
    series VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    part VARCHAR NOT NULL,
    level DOUBLE NOT NULL,
    exposure DOUBLE NOT NULL,
    standalone_var DOUBLE,
    standalone_es DOUBLE,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

-- The ratio of a split that was declared for the day, whether or not the closes show it.
ALTER TABLE tw_ledger.days ADD COLUMN declared_split DOUBLE;
