"""Saved runs, their provenance, and writing files whole."""
