"""What is forecast: calendars, quotes, and each series or portfolio laid out by day."""
