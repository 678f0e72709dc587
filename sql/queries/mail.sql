-- name: last_forecast_commit
SELECT coalesce(max(commit_id), 0) AS commit_id FROM tw_ledger.forecasts;

-- name: queued_mail
SELECT event_key FROM tw_ledger.mail_queue WHERE list_contains(CAST($keys AS VARCHAR[]), event_key);

-- name: undelivered_mail
SELECT event_key, message
FROM tw_ledger.mail_queue
WHERE as_of >= $since AND event_key NOT IN (SELECT event_key FROM tw_ledger.mail_deliveries)
ORDER BY commit_id, row_no;
