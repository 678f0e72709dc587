"""Dates in a table: the parts of one cell, their order in a column, and which column dates the rows."""
