"""What surrounds a flow in a command: the Prefect server, start-up and shutdown."""
