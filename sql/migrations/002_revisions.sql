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
