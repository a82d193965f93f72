"""From the inverters to the meter."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from pvlambert.engine import checks
from pvlambert.engine.arrays import Inputs, Values, as_values
from pvlambert.engine.months import ByMonth
from pvlambert.engine.program import Alias, Link
from pvlambert.engine.records import Record
from pvlambert.physics import inverter
from pvlambert.plant.conversion import require_steady
from pvlambert.plant.options import Plant
from pvlambert.plant.parts import ABSENT, Level, Part, Rule, differs, number, span
from pvlambert.plant.steps import Steps


@dataclass(frozen=True, kw_only=True)
class Connection(Record):
    """AC wiring, a transformer and an export limit, in that order. Each field broadcasts.

    Parameters
    ----------
    wiring : array_like, optional
        The share that is lost at the inverters' rated power. The loss goes with the square of
        the power. [1]
    no_load_loss, load_loss : array_like, optional
        The transformer's, as shares of its rating, in the model of pvlib's
        ``transformer.simple_efficiency``. The first is drawn at night too. [1]
    transformer_rating : array_like, optional
        By default, that of all the inverters. [W]
    export_limit : array_like, optional
        The most that the meter may pass. It may vary in time, or by month. [W]

    Examples
    --------
    >>> Connection(wiring=0.01, export_limit=4000)
    Connection(wiring=0.01, export_limit=4000.0)
    """

    wiring: Values = 0
    no_load_loss: Values = 0
    load_loss: Values = 0
    transformer_rating: Values = None
    export_limit: Values = None

    def __post_init__(self) -> None:
        for name, given in _given(self).items():
            value = number(name, given) if name == "export_limit" else as_values(name, given)
            if isinstance(value, ByMonth):
                value = dict(value)
            else:
                checks.check_range(name, value)
            object.__setattr__(self, name, value)
        if self.transformer_rating is not None and not _has_transformer(self):
            raise ValueError(
                "a transformer_rating has no effect without a no_load_loss or a load_loss; to "
                "limit the power, give an export_limit"
            )


def _given(connection: Connection) -> dict[str, Any]:
    values = ((field, getattr(connection, field.name)) for field in fields(connection))
    return {f.name: value for f, value in values if value is not None or f.default is not None}


def _has_transformer(connection: Connection) -> bool:
    return differs(connection.no_load_loss, 0.0) or differs(connection.load_loss, 0.0)


def _is_far_below(watts: Any, rating: Any) -> Any:
    return watts * 100 < rating


_IN_WATTS = Rule(
    ("transformer_rating", "ac_rating"),
    _is_far_below,
    "the transformer_rating of {0:g} W is under a hundredth of the inverters' {1:,.0f} W; give it "
    "in W",
)


def _is_always_far_below(limit: Any, rating: Any) -> Any:
    highest = np.fmax.reduce(limit, axis=-1, keepdims=True) if np.ndim(limit) else limit
    return (limit == highest) & (highest > 0) & (highest * 500 < rating)


_EXPORT_IN_WATTS = Rule(
    ("export_limit", "ac_rating"),
    _is_always_far_below,
    "the export_limit of {0:g} W is under a 500th of the inverters' {1:,.0f} W; give it in W",
)


def to_the_meter(plant: Plant, steps: Steps) -> Part:
    """Give `p_meter`."""
    connection = plant.connection
    if connection is None:
        return ABSENT
    if not isinstance(connection, Connection):
        raise TypeError(
            f"connection must be a pvlambert.Connection, not {type(connection).__name__}"
        )
    if plant.inverter is None:
        raise ValueError("a connection carries AC power, so it needs an inverter")
    values = {name: number(name, value) for name, value in _given(connection).items()}
    present = {
        "ac_wiring": (inverter.AFTER_WIRING, differs(connection.wiring, 0.0)),
        "transformer": (inverter.AFTER_TRANSFORMER, _has_transformer(connection)),
        "export_limit": (inverter.EXPORTED, "export_limit" in values),
    }
    links: list[Link] = [Alias("p_ac", "p_meter")]
    levels = []
    for step, (stage, applies) in present.items():
        if applies:
            links += [stage, Alias("p_meter", f"after_{step}")]
            levels.append(Level(step, f"after_{step}"))
    return Part(
        tuple(links),
        designs=values,
        derive=_transformer_rating,
        rules=(_IN_WATTS, _EXPORT_IN_WATTS),
        levels=tuple(levels),
        describe=partial(_describe, connection, values),
    )


def _transformer_rating(inputs: Inputs) -> Inputs:
    require_steady(inputs, "wiring", "no_load_loss", "load_loss", "transformer_rating")
    return {"transformer_rating": inputs.get("transformer_rating", inputs["ac_rating"])}


def _describe(connection: Connection, values: Mapping[str, Any]) -> Iterator[str]:
    parts = [f"AC wiring that loses {span(values['wiring'], '%', 100)} at rated power"]
    if _has_transformer(connection):
        idle, loaded = (span(values[name], "%", 100) for name in ("no_load_loss", "load_loss"))
        parts.append(f"a transformer that loses {idle} with no load and {loaded} more at full load")
    if "export_limit" in values:
        parts.append(f"an export limit of {span(values['export_limit'], ' W')}")
    yield f"To the meter: {'; '.join(parts)}."
