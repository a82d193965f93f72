"""Scores solvers: each one's worst error, its failures, and its time at its best batch size."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from pvlambert.benchmark import entrants, problems
from pvlambert.benchmark.entrants import FAULTS, Entrant, Row
from pvlambert.benchmark.problems import Problem
from pvlambert.benchmark.regimes import REGIMES
from pvlambert.engine import checks
from pvlambert.engine.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

SCALARS_ONLY = "takes only scalars"

_BATCHES = (64, 256, 1024, 4096, 16_384, 65_536, 262_144)
_SLOW_CALL = 0.01  # s. Past it, a batch grows only while that still saves time.
_LONGEST_CALL = 0.5  # s
_WORTHWHILE = 0.7  # the time a point, over the best so far, that counts as a saving
_MOST_ROUNDS = 3
_TIME_FOR_ROUNDS = 0.04  # s


def score(
    solvers: Mapping[str, Entrant],
    output: str = "p_mp",
    regimes: str | Iterable[str] | None = None,
    *,
    count: int = 100,
    seed: int = 0,
) -> "pd.DataFrame":
    """Score solvers of the single-diode equation against the 60-digit `reference`.

    Parameters
    ----------
    solvers : dict
        Functions by name. Each takes arrays of photocurrent, saturation_current,
        resistance_series, resistance_shunt and nNsVth, and then the voltage for the output
        "current" or the current for "voltage". It returns an array, or a dict, DataFrame or
        record that holds `output`.
    output : {"i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor", "current", "voltage"}
    regimes : list of str, optional
        By default, all of `REGIMES`.
    count, seed : int, optional
        The devices in each regime, as for `devices`.

    Returns
    -------
    pandas.DataFrame
        Indexed by solver and regime. `error` is the worst relative error of the finite answers,
        and `failed` the share that are not finite, or 1 if the solver raises. `ns` is the time
        for a point at the best batch size, `batch`. `note` says what was raised.

    Warns
    -----
    UserWarning
        Of a solver that takes only scalars. It is called in a loop, which its time includes.

    Examples
    --------
    >>> def rough(*five):
    ...     return pl.SingleDiode(*five).max_power() * (1 + 3e-6)
    >>> print(f"{score({'rough': rough}, regimes=['cell'], count=10).error.max():.1e}")
    3.0e-06
    """
    rows = score_rows(solvers, output, REGIMES if regimes is None else regimes, count, seed)
    table = entrants.as_table(list(rows), "solver")
    looped = table[table["note"].str.startswith(SCALARS_ONLY)]
    for name in looped.index.unique("solver"):
        checks.warn(f"the solver {name!r} {SCALARS_ONLY}, so it was called in a Python loop")
    return table


def score_rows(
    solvers: Mapping[str, Entrant], output: str, regimes: str | Iterable[str], count: int, seed: int
) -> Iterator[Row]:
    """Yield the scores one by one. Solvers take turns, so that a noisy spell hits them alike."""
    entrants.check_entrants("solvers", solvers)
    if output not in problems.OUTPUTS:
        raise ValueError(f"output must be one of {', '.join(problems.OUTPUTS)}, not {output!r}")
    for regime in problems.chosen_regimes(regimes):
        problem = problems.problem(regime, output, count, seed)
        for name, solver in solvers.items():
            with entrants.fair_conditions():
                scores = _score_one(solver, output, problem)
            yield {"solver": name, "regime": regime, **scores}


def _score_one(solver: Entrant, output: str, problem: Problem) -> Row:
    found = np.full(problem.answers.shape, np.nan)
    seconds, batch, note = math.nan, 0, ""
    try:
        found = _answers(solver, output, problem.arguments)
    except FAULTS as fault:
        note = entrants.describe(fault)
        if _takes_only_scalars(solver, output, problem.arguments):
            found, seconds, note = _point_by_point(solver, output, problem.arguments)
            batch = 1
    else:
        seconds, batch = _best_time(solver, problem.arguments)
    finite = np.isfinite(found)
    errors = problems.relative_errors(found, problem.answers)[finite]
    return {
        "error": errors.max() if errors.size else math.nan,
        "failed": np.mean(~finite),
        "ns": 1e9 * seconds,
        "batch": batch,
        "note": note,
    }


def _answers(solver: Entrant, output: str, arguments: Sequence[Any]) -> Floats:
    """Call a solver on copies, since it may work in place."""
    result = solver(*(x.copy() if np.ndim(x) else x for x in arguments))
    return entrants.as_numbers(entrants.field_of(result, output), np.shape(arguments[0]))


def _takes_only_scalars(solver: Entrant, output: str, arguments: Sequence[Floats]) -> bool:
    """Tell if some device is solved as floats, but refused as arrays that repeat it."""
    for device in np.transpose(arguments).tolist():
        with suppress(*FAULTS):
            solver(*(np.full(2, value) for value in device))
            return False
        with suppress(*FAULTS):
            _answers(solver, output, device)
            return True
    return False


def _point_by_point(
    solver: Entrant, output: str, arguments: Sequence[Floats]
) -> tuple[Floats, float, str]:
    """Return the answers, the time for a point, and a note. An error fails its own point alone."""
    devices = np.transpose(arguments).tolist()
    found, note = np.full(len(devices), np.nan), SCALARS_ONLY
    for k, device in enumerate(devices):
        try:
            found[k] = _answers(solver, output, device)
        except FAULTS as fault:
            note = f"{SCALARS_ONLY}; {entrants.describe(fault)}"

    def loop(*devices: list[float]) -> None:
        for device in devices:
            try:  # noqa: SIM105 (`suppress` would add its own time)
                solver(*device)
            except FAULTS:
                pass

    return found, _time(loop, devices) / len(devices), note


def _best_time(solver: Entrant, arguments: Sequence[Floats]) -> tuple[float, int]:
    """Return the least time for a point, and its batch size. Batches repeat the same devices."""
    rng, count = np.random.default_rng(0), arguments[0].size
    best = (math.inf, 0)
    for size in _BATCHES:
        chosen = rng.permutation(size) % count
        try:
            seconds = _time(solver, [x[chosen] for x in arguments])
        except FAULTS:  # such as a lack of memory
            break
        saves_time = seconds / size < _WORTHWHILE * best[0]
        best = min(best, (seconds / size, size))
        if seconds > (_LONGEST_CALL if saves_time else _SLOW_CALL):
            break
    return best if best[1] else (math.nan, 0)


def _time(function: Entrant, arguments: Sequence[Any]) -> float:
    """Return the best time of a few calls, fewer if they are slow."""
    times: list[float] = []
    while len(times) < _MOST_ROUNDS and sum(times) < _TIME_FOR_ROUNDS:
        copies = [x.copy() for x in arguments]
        start = time.perf_counter()
        function(*copies)
        times.append(time.perf_counter() - start)
    return min(times)
