"""Prices and tables from files and online sources."""

from tasks.ingest.batch import Batch
from tasks.ingest.loading import load_quotes
from tasks.ingest.tables.prices import PriceFile, describe, read_prices
from tasks.ingest.tables.table import Table, read_table

__all__ = ["Batch", "PriceFile", "Table", "describe", "load_quotes", "read_prices", "read_table"]
