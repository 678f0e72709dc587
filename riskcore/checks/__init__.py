"""Checks on what a caller gives to the public functions."""
