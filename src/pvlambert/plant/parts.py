"""What each part of a plant adds to the chain from weather to power."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs, as_values, compact, is_lazy, is_pandas
from pvlambert.engine.months import ByMonth
from pvlambert.engine.program import ONE, Alias, Guard, Link
from pvlambert.quantities import QUANTITIES, Range

ZERO = "0"  # the name of that constant in every chain

# What a level is multiplied by to give the whole array's watts.
LIGHT, ONE_MODULE, WATTS = "watts_per_light", "modules", ONE


class Level(NamedTuple):
    """A step of the waterfall, and the row that holds what is left after it."""

    step: str
    row: str
    scale: str = WATTS


class Rule(NamedTuple):
    """A condition on several inputs. The message is formatted with their values, in order."""

    names: tuple[str, ...]
    is_broken: Callable[..., Any]
    message: str


class Part(NamedTuple):
    """One part of a plant: its values, its stages, its steps of the waterfall and its sentences.

    Attributes
    ----------
    links
        They may give a name a new value, which is the one that later parts read.
    modules, designs, planes, weather
        The values that are still to be aligned, in the order of a result's axes. `designs`
        broadcast with `modules`.
    ranges
        For the values whose names are no quantities.
    constants
        Floats and tables.
    columns
        Those of the weather that it reads, other than the light.
    derive
        Gives further inputs from the aligned ones, such as defaults that depend on the site.
    levels
        Read after its links.
    probes
        Stages that only the waterfall runs, before its links.
    """

    links: tuple[Link, ...] = ()
    modules: Mapping[str, Any] = {}
    designs: Mapping[str, Any] = {}
    planes: Mapping[str, Any] = {}
    weather: Mapping[str, Any] = {}
    ranges: Mapping[str, Range] = {}
    constants: Mapping[str, Any] = {}
    columns: tuple[str, ...] = ()
    derive: Callable[[Inputs], Inputs] | None = None
    rules: tuple[Rule, ...] = ()
    levels: tuple[Level, ...] = ()
    probes: Callable[[], Iterable[Link]] = tuple
    describe: Callable[[], Iterable[str]] = tuple


ABSENT = Part()


def number(name: str, value: Any, valid: Range | None = None) -> Any:
    """Convert an option to floats. A dict, or a Series by "month", has a value for each month."""
    if type(value) is float:
        return value
    if is_pandas(value) and value.ndim == 1 and value.index.name == "month":
        value = value.to_dict()
    if isinstance(value, Mapping):
        return ByMonth(name, value, valid or QUANTITIES[name].valid)
    return as_values(name, value)


def numbers(**options: Any) -> dict[str, Any]:
    return {name: number(name, value) for name, value in options.items()}


def differs(value: Any, default: float) -> bool:
    """Tell whether an option is anything but this one number."""
    return not (isinstance(value, float) and value == default)


def is_fractional(count: Any) -> Any:
    return count % 1 > 0


def broken(rule: Rule, inputs: Inputs) -> Any:
    """Mark where a rule is broken. One that reads a lazy input is left until that is computed."""
    values = []
    for value in map(inputs.get, rule.names):
        if value is None or is_lazy(value):
            return False
        values.append(value if type(value) is float else compact(np.asarray(value)))
    return rule.is_broken(*values)


def require(rule: Rule, inputs: Inputs) -> None:
    if (marked := broken(rule, inputs)) is not False and np.count_nonzero(marked):
        values = np.broadcast_arrays(marked, *(compact(np.asarray(inputs[n])) for n in rule.names))
        index = checks.first_index(values[0])
        raise ValueError(rule.message.format(*(value[index] for value in values[1:])))


def free_and_written(links: Iterable[Link]) -> tuple[set[str], set[str]]:
    """Return the names that some stages take from outside, and those that they write."""
    free, written = set[str](), set[str]()
    for link in links:
        stage = link.stage if isinstance(link, Guard) else link
        free.update(set(stage.inputs) - written)
        written.update(stage.outputs)
    return free, written


def restoring(links: Sequence[Link], label: str) -> tuple[Link, ...]:
    """Return stages that then give back each input that they have overwritten."""
    free, written = free_and_written(links)
    names = sorted(free & written)
    return (
        *(Alias(name, f"before {label}.{name}") for name in names),
        *links,
        *(Alias(f"before {label}.{name}", name) for name in names),
    )


def _in_digits(number: float) -> str:
    """Spell a plant's millions of watts in full, and anything else to six digits."""
    return f"{number:,.0f}" if 1e6 <= number < 1e12 else f"{number:g}"


def span(value: Any, unit: str = "", scale: float = 1.0) -> str:
    """Word the range of an option's values."""
    if is_lazy(value):
        return "as given"
    low = high = value
    if not isinstance(value, float):
        values = np.asarray([*value.values()] if isinstance(value, ByMonth) else value, np.float64)
        low, high = (f.reduce(values, axis=None, initial=np.nan) for f in (np.fmin, np.fmax))
    low, high = _in_digits(scale * low), _in_digits(scale * high)
    if low == "nan":
        return "unknown"
    return f"{low}{unit}" if low == high else f"{low} to {high}{unit}"
