"""Options, settings and study files, and finding a user's method."""
