CREATE OR REPLACE VIEW prices AS
SELECT d.series, d.date, d.price, s.label
FROM tw_ledger.current_days d
LEFT JOIN tw_ledger.current_subjects s USING (series)
WHERE d.price IS NOT NULL;

CREATE OR REPLACE VIEW returns AS
SELECT d.series, d.date, d.log_return, d.excluded, d.previous_date, s.label, coalesce(d.span, 1) AS span, d.split,
    d.true_range
FROM tw_ledger.current_days d
LEFT JOIN tw_ledger.current_subjects s USING (series)
WHERE d.log_return IS NOT NULL;

CREATE OR REPLACE VIEW price_versions AS
SELECT q.series, q.basis, q.date AS quote_date, q.value AS quote,
    CAST(row_number() OVER (PARTITION BY q.series, q.basis, q.date ORDER BY q.commit_id) AS INTEGER) AS version,
    q.source, q.source_sha256, c.committed_at AS stored_at, c.run_id
FROM tw_ledger.quotes q
JOIN tw_ledger.run_commits c USING (commit_id);

CREATE OR REPLACE VIEW quality_findings AS
SELECT f.finding_id, f.series, f.date, f."check", f.severity, f.value, f.message,
    CASE
        WHEN d.accepted THEN 'accepted'
        WHEN NOT d.accepted THEN 'rejected'
        WHEN f.withdrawn THEN 'cleared'
        ELSE 'open'
    END AS status,
    d.decided_by, d.reason, decided.committed_at AS decided_at, s.label, found.run_id, d.meaning, d.ratio
FROM tw_ledger.current_findings f
JOIN (SELECT finding_id, min(commit_id) AS commit_id FROM tw_ledger.findings GROUP BY finding_id) first_seen
    ON first_seen.finding_id = f.finding_id
JOIN tw_ledger.run_commits found ON found.commit_id = first_seen.commit_id
LEFT JOIN (
    SELECT * FROM tw_ledger.decisions
    QUALIFY row_number() OVER (PARTITION BY finding_id ORDER BY commit_id DESC) = 1
) d ON d.finding_id = f.finding_id
LEFT JOIN tw_ledger.run_commits decided ON decided.commit_id = d.commit_id
LEFT JOIN tw_ledger.current_subjects s ON s.series = f.series;

CREATE OR REPLACE VIEW range_versions AS
SELECT r.series, r.basis, r.date AS quote_date, r.high, r.low, r.close AS quote,
    CAST(row_number() OVER (PARTITION BY r.series, r.basis, r.date ORDER BY r.commit_id) AS INTEGER) AS version,
    r.source, r.source_sha256, c.committed_at AS stored_at, c.run_id
FROM tw_ledger.ranges r
JOIN tw_ledger.run_commits c USING (commit_id);
