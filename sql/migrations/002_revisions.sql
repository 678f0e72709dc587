-- Format 2. Columns are added at the end of their tables, and are NULL in the rows of format 1.

-- The revisions of the methods that made a forecast, such as 'historical 1, returns 2'. NULL stands for
-- the first revision of each.
ALTER TABLE tw_ledger.forecasts ADD COLUMN revisions VARCHAR;

-- The revisions of all methods, written when a run has told the user what changed.
CREATE TABLE tw_ledger.announced_revisions (
    revisions VARCHAR NOT NULL,
    commit_id INTEGER NOT NULL, row_no INTEGER NOT NULL
);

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
