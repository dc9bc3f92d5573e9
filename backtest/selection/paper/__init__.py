"""The selection paper: next month's portfolio, for a committee."""
