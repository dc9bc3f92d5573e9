"""Simulated panels, and the article's experiments on them."""
