"""`tailwatch check`: tries everything that a run depends on, and stores nothing."""
