"""Chandrupatla's (1997) bracketed root search, a different problem in each lane."""

from collections.abc import Callable
from typing import Any

from pvlambert.simd.compiler import jitable
from pvlambert.simd.lanes import Real, any_lane, at_least, at_most, shaped_like, where

Search = Callable[[Real, Real, Any], Real]


def falling_root(function: Callable[[Real, Any], Real]) -> Search:
    """Return a search for where `function(x, given)` falls through zero, for x of order 1.

    With no change of sign it gives the end beyond which the root lies.
    """

    def search(low: Real, high: Real, given: Any) -> Real:
        new, far = low, high
        at_new, at_far = function(low, given), function(high, given)
        root = where(at_new > 0, high, low)
        searching = (at_new > 0) & (at_far < 0)
        share = shaped_like(0.5, low)
        for _ in range(200):
            if not any_lane(searching):
                break
            trial = new + share * (far - new)
            at_trial = function(trial, given)
            same = at_trial * at_new > 0
            old, at_old = where(same, new, far), where(same, at_new, at_far)
            far, at_far = where(same, far, new), where(same, at_far, at_new)
            new, at_new = trial, at_trial
            root = where(searching, where(abs(at_new) < abs(at_far), new, far), root)
            least = (1e-15 * abs(root) + 1e-17) / abs(far - new)
            searching &= (least < 0.5) & (abs(at_new) > 0)
            along, up = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
            share = (at_new / (at_old - at_far)) * (
                (old - new) / (far - new) * at_far / (at_old - at_new) - at_old / (at_far - at_new)
            )
            smooth = (up * up < along) & ((1 - up) * (1 - up) < 1 - along)
            share = at_most(at_least(where(smooth, share, 0.5), least), 1 - least)
        return root

    search.__qualname__ = f"root_of_{function.__name__}"
    return jitable(search)
