"""The changes stage: why VaR and ES moved, and what each part of a total would risk alone."""
