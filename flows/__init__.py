"""The Prefect flows and the command line."""

import os

from tasks.network.proxies import keep_loopback_direct

# Prefect and Great Expectations read these as they are imported, so they are set before any module of
# this package can import either. One BLAS thread: the cores are kept busy by whole fits instead.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "GX_ANALYTICS_ENABLED": "false",
    "OPENBLAS_NUM_THREADS": "1",
}.items():
    os.environ.setdefault(_name, _value)

keep_loopback_direct()
