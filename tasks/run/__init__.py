"""What all stages of a run share: its scope, problems, outcomes and progress."""
