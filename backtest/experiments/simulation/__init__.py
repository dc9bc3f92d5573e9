"""Simulated panels, and the paper's experiments on them."""
