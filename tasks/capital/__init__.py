"""The capital stage: the Basel 2.5 charge."""
