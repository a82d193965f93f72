"""Timing on a shared machine, whose speed changes by a third from one second to the next.

Calls that are compared take turns, so that a slow spell hits them alike. A *way* is a call and the
number of items that it does.
"""

import gc
import time
import timeit

import numpy as np

import pvlambert as pl

_SHORTEST_SAMPLE = 2e-4  # s, too long for the clock's own cost to count
_TURN = 0.02  # s, for which a short call is repeated
_ENOUGH = 0.4  # s, after which a race needs no more than its fewest rounds
_FEWEST_ROUNDS = 3  # so that their median can pass over one
_SLOW_CALL = 0.3  # s
_ENOUGH_FOR_BEST = 1.5  # s


def _once(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_times(calls, rounds):
    """Return each call's best time, of one round and up to `rounds` more, as time allows."""
    times = [[_once(call) for call in calls]]
    while len(times) <= rounds and np.sum(times[1:]) < _ENOUGH_FOR_BEST:
        times.append([_once(call) for call in calls])
    return np.min(times, axis=0)


def best_time(call, rounds):
    return best_times([call], rounds)[0]


def time_ratio(call, other, rounds=31):
    """Return one call's time over another's, as the median of rounds in which they take turns."""
    best_times([call, other], 1)  # which compiles, and links any fused loop
    return float(np.median([_once(call) / _once(other) for _ in range(rounds)]))


def gain_from_threads(call, threads=2):
    """Return a call's speed on several threads over that on one."""

    def on(count):
        return lambda: (pl.set_threads(count), call())

    alone, together = best_times([on(1), on(threads)], 40)
    pl.set_threads(1)
    return alone / together


def _plan(seconds):
    """Return how many samples of a call fill a turn, and how many calls make a sample."""
    calls = max(1, int(_SHORTEST_SAMPLE / seconds))
    return max(1, int(_TURN / (calls * seconds))), calls


def _turn(call):
    """Return a call's best time in one turn."""
    first = _once(call)  # which refills the CPU's caches
    if first > _TURN:
        return first
    samples, calls = _plan(min(first, _once(call)))
    return min(timeit.repeat(call, gc.enable, number=calls, repeat=samples)) / calls


def _recorded_turn(benchmark, call, seconds):
    """Take a turn under pytest-benchmark, which keeps it for comparison with other runs."""
    samples, calls = _plan(seconds)
    benchmark.pedantic(call, rounds=samples, iterations=calls, warmup_rounds=int(seconds < _TURN))
    return benchmark.stats.stats.min


def fastest(ways):
    """Return the name and the way that is quickest for an item, from a short trial of each."""
    if len(ways) == 1:
        return next(iter(ways.items()))
    each = {}
    for name, (call, items) in ways.items():
        # A batch that would take this long has outgrown the caches, and has nothing left to gain.
        smaller = [each[other] for other in each if ways[other][1] < items]
        if smaller and items * min(smaller) > _SLOW_CALL:
            continue
        each[name] = min(_turn(call), _turn(call)) / items  # the first may have to compile
    name = min(each, key=each.get)
    return name, ways[name]


def race(ours, theirs, benchmark, rounds, floor):
    """Return both ways' times for an item, in the round whose ratio is the median.

    `rounds` has the fewest and the most. A race that misses its floor runs twice as many rounds
    again: noise then gives way, and a real loss of speed stays.
    """
    most = rounds[1]
    fewest = min(max(rounds[0], _FEWEST_ROUNDS), most)
    for _ in range(2):  # the first call may compile, and the second link a fused loop
        if _once(ours[0]) > _ENOUGH_FOR_BEST:
            break
    times, start = [], time.perf_counter()

    def run_round():
        recorded = len(times) == min(1, most - 1)  # the second, when all is warm
        seconds = times[0][0] * ours[1] if times else _TURN
        mine = _recorded_turn(benchmark, ours[0], seconds) if recorded else _turn(ours[0])
        times.append((mine / ours[1], _turn(theirs[0]) / theirs[1]))

    def median_round():
        return sorted(times, key=lambda pair: pair[1] / pair[0])[(len(times) - 1) // 2]

    while len(times) < fewest or (len(times) < most and time.perf_counter() - start < _ENOUGH):
        run_round()
    mine, other = median_round()
    for _ in range(2 * len(times) if other / mine < floor else 0):
        run_round()
    return median_round()
