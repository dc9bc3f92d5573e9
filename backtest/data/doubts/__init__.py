"""Reasons to doubt an answer, found in the data. Every command draws on this one set."""

from backtest.data.doubts.doubt import Doubt

__all__ = ["Doubt"]
