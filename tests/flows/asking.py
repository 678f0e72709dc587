"""Asking a Prefect server on loopback what it knows."""

import time

import httpx

# A server without a login ignores it.
LOGIN = ("risk", "s3cret-login")


def until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.3)
    return result


def ask(api, path, **body):
    try:
        # The server answers 503 while its database is busy, and Prefect's own client then asks again.
        while (answer := httpx.post(f"{api}/{path}", json=body, auth=LOGIN, timeout=30)).status_code == 503:
            time.sleep(0.3)
        return answer.raise_for_status().json()
    except (httpx.ConnectError, httpx.ReadTimeout):
        return None
