"""The publish stage, and the other ways out: exports, the status and notifications."""
