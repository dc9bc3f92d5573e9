"""Timing side by side, so that a busy or slow machine moves every contender alike."""

import statistics
import time


def side_by_side(rounds, clock=time.perf_counter, **contenders):
    """Median seconds of each function, after a warming call, taking turns."""
    times = {name: [] for name in contenders}
    for turn in range(rounds + 1):
        for name, function in contenders.items():
            started = clock()
            function()
            if turn:
                times[name].append(clock() - started)
    return {name: statistics.median(taken) for name, taken in times.items()}
