"""What the stages after the forecast share: the stored books, and how their results are kept current."""
