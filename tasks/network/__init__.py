"""Reaching other machines from an office network: proxies and certificates."""
