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
        return httpx.post(f"{api}/{path}", json=body, auth=LOGIN, timeout=30).raise_for_status().json()
    except (httpx.ConnectError, httpx.ReadTimeout):
        return None
