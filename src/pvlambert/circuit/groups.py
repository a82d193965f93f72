"""The three ways of wiring parts together."""

import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from pvlambert import quantities
from pvlambert.circuit.base import Circuit
from pvlambert.circuit.kernels import network
from pvlambert.circuit.plan import Wiring, device_wiring
from pvlambert.devices.diodes import Diode
from pvlambert.engine import checks
from pvlambert.engine.align import align, spread_over
from pvlambert.engine.arrays import Values, as_floats, as_values, computed
from pvlambert.engine.frame import Framed
from pvlambert.modules.base import Module

Part: TypeAlias = Diode | Circuit

MOST_LEVELS = 64
MOST_ALTERNATIONS = 12  # each is a root search inside another, which multiplies the time
MOST_PARTS = 1_000_000  # listed one by one; those along an array's axis count once


def _wiring_of(part: Any, name: str) -> Wiring:
    if isinstance(part, Circuit):
        return part._wiring
    if isinstance(part, Diode):
        return device_wiring(part)
    advice = "; use module.at or from_module" if isinstance(part, Module) else ""
    raise TypeError(f"{name} must be a device or a circuit, not {type(part).__name__}{advice}")


def _diode_wiring(diode: Any, name: str) -> Wiring:
    if not isinstance(diode, Diode):
        raise TypeError(f"{name} must be a SingleDiode or DoubleDiode, not {type(diode).__name__}")
    dark = quantities.Range(0.0, 0.0, "0, as a diode is a device in the dark")
    light = as_floats("photocurrent", diode.photocurrent)
    checks.check_range(f"the photocurrent of {name}", light, dark)
    return device_wiring(diode, network.DIODE)


class _Group(Circuit):
    _kind: ClassVar[int]
    _levels: int
    _written_parts: int
    _alternations: tuple[int, int]  # inside a series group, and inside a parallel one

    def _checked(self, name: str, valid: quantities.Range = quantities.NOT_NEGATIVE) -> Values:
        value = as_values(name, getattr(self, name))
        if not (type(value) is float and valid.low <= value <= valid.high):
            value = computed(value)
            checks.check_range(name, value, valid)
        object.__setattr__(self, name, value)
        return value

    def _wire(self, parts: Any, options: Mapping[str, Values], diode: Wiring | None = None) -> None:
        """Check the parts, and describe this group to the kernel."""
        name, joins = type(self).__name__, not isinstance(parts, tuple)
        listed = (parts,) if joins else parts
        wirings = [_wiring_of(part, f"a part of {name}") for part in listed]
        if not wirings or (joins and wirings[0].frame.shape[-1:] in ((), (0,))):
            got = f"a part of shape {wirings[0].frame.shape}" if wirings else "an empty list"
            raise ValueError(
                f"{name} needs at least one part: a list of parts, or one array-valued part to "
                f"join along its last axis; got {got}"
            )
        frames = {
            f"part {k}": Framed(w.frame.without_last() if joins else w.frame)
            for k, w in enumerate(wirings)
        }
        if diode:
            wirings.append(diode)
            frames["the diode"] = Framed(diode.frame)
        frame, values, places = align({**frames, **options})
        placed, values = [places[key] for key in frames], self._kernel_values(**values)
        wiring = Wiring(self._kind, frame, values, wirings, placed, joins, type(self) is Bypass)

        groups = [part for part in listed if isinstance(part, _Group)]
        levels, turns = 1, [0, 0]
        for group in groups:
            levels = max(levels, 1 + group._levels)
            turns = list(map(max, turns, group._alternations))
        if joins or len(wirings) > 1 or np.count_nonzero(options.get("resistance", 0.0)):
            turns[1 - self._kind] = turns[self._kind] + 1
        if levels > MOST_LEVELS or min(turns) > MOST_ALTERNATIONS:
            raise ValueError(
                f"the circuit is nested too deeply: the limit is {MOST_LEVELS} levels, which may "
                f"change between series and parallel {MOST_ALTERNATIONS} times on the way to a cell"
            )
        written = len(listed) + sum(group._written_parts for group in groups)
        if written > MOST_PARTS:
            raise ValueError(
                f"the circuit lists {written:,} parts, and the limit is {MOST_PARTS:,}; "
                "join like parts along an array's last axis, or scale one device"
            )
        vars(self).update(
            _wiring=wiring, _levels=levels, _alternations=tuple(turns), _written_parts=written
        )

    def _kernel_values(self, **options: Values) -> dict[str, Values]:
        return options


@dataclass(frozen=True)
class _Joined(_Group):
    parts: Any

    def _given_parts(self) -> Any:
        if isinstance(self.parts, Iterable):
            object.__setattr__(self, "parts", tuple(self.parts))
        return self.parts

    def mismatch_loss(self, *, depth: int | None = None) -> Values:
        """Return the share of power that is lost against a tracker on each module. [1]

        Wiring and blocking diodes outside the modules count toward it. Darkness gives 0.

        Parameters
        ----------
        depth : int, optional
            How many levels down the trackers sit: 1 for this circuit's own parts. By default
            they sit on each result of `from_module`, and on the largest parts that hold none.

        Examples
        --------
        >>> modules = pl.circuit.from_module(pl.MitroiModule.example(), [[1000], [500]], 25)
        >>> round(Series(modules).mismatch_loss(), 3)
        0.277
        """
        if depth is not None and operator.index(depth) < 1:
            raise ValueError(f"depth must be at least 1, not {depth}")
        power = np.asarray(self.max_power())
        tracked = power if depth is None and self._is_module else _tracked(self, depth)
        lost = abs(tracked - power)  # rounding alone could make it negative
        return self._wiring.frame.label(lost / (tracked + (tracked == 0)), "mismatch_loss")

    _is_module: ClassVar[bool] = False


def _parts(circuit: Circuit) -> tuple[Part, ...]:
    parts = circuit.parts if isinstance(circuit, _Joined) else vars(circuit)["part"]
    return parts if isinstance(parts, tuple) else (parts,)


def _holds_modules(part: Part) -> bool:
    if isinstance(part, Diode) or getattr(part, "_is_module", False):
        return False
    return any(getattr(p, "_is_module", False) or _holds_modules(p) for p in _parts(part))


def _tracked(circuit: Circuit, depth: int | None) -> Values:
    """Add up the maximum powers of a circuit's parts, at some depth or down to the modules."""
    wiring, total = circuit._wiring, np.zeros(circuit.shape)
    for part, inner, places in zip(_parts(circuit), wiring.parts, wiring.places, strict=False):
        deeper = _holds_modules(part) if depth is None else depth > 1
        if deeper and isinstance(part, Circuit):
            power = _tracked(part, depth and depth - 1)
        else:
            power = as_floats("power", part.max_power())
        power = np.broadcast_to(power, inner.frame.shape)
        total += spread_over(power.sum(axis=-1) if wiring.joins else power, places, total.ndim)
    return total


@dataclass(frozen=True)
class Series(_Joined):
    """Parts that carry one current.

    Parameters
    ----------
    parts : list of devices and circuits, or one of them
        A single part must hold arrays, and is joined along its last axis.
    resistance : array_like, optional
        Of the wiring. [Ω]
    blocking_voltage : array_like, optional
        Adds a blocking diode with this constant drop. [V]
    blocking_diode : SingleDiode or DoubleDiode, optional
        Adds this blocking diode instead. Its photocurrent must be 0.
    reverse_shunt : array_like, optional
        For parts that are devices, the shunt that each has in reverse bias in place of its own. [Ω]

    Examples
    --------
    >>> cells = pl.SingleDiode([9.0, 9.0, 4.5], 1e-10, 0.005, 20.0, 0.027)
    >>> round(Series(cells).max_power(), 3)
    7.965
    """

    _: KW_ONLY
    resistance: Values = 0.0
    blocking_voltage: Values = None
    blocking_diode: Diode | None = None
    reverse_shunt: Values = None

    _kind = network.SERIES

    def __post_init__(self) -> None:
        options, diode = {"resistance": self._checked("resistance")}, None
        if self.blocking_voltage is not None and self.blocking_diode is not None:
            raise ValueError("give blocking_voltage or blocking_diode, not both")
        if self.blocking_voltage is not None:
            options["blocking_voltage"] = self._checked("blocking_voltage")
        if self.blocking_diode is not None:
            diode = _diode_wiring(self.blocking_diode, "blocking_diode")
        parts = self._given_parts()
        if self.reverse_shunt is not None:
            if not all(isinstance(part, Diode) for part in _parts(self)):
                raise ValueError("reverse_shunt is for parts that are devices, not circuits")
            options["reverse_shunt"] = self._checked(
                "reverse_shunt", quantities.POSITIVE_OR_INFINITE
            )
        self._wire(parts, options, diode)

    def _kernel_values(self, **options: Values) -> dict[str, Values]:
        if "blocking_voltage" in options:
            options |= {"offset": -options.pop("blocking_voltage"), "floor": 0.0}
        return options


@dataclass(frozen=True)
class Parallel(_Joined):
    """Parts that share one voltage.

    Parameters
    ----------
    parts : list of devices and circuits, or one of them
        A single part must hold arrays, and is joined along its last axis.

    Examples
    --------
    >>> cells = pl.SingleDiode([0.8, 0.4], 5e-4, 0.05, 1e5, 0.073)
    >>> round(Parallel(cells).max_power(), 6)
    0.361686
    """

    _kind = network.PARALLEL

    def __post_init__(self) -> None:
        self._wire(self._given_parts(), {})


@dataclass(frozen=True)
class Bypass(_Group):
    """A part with a diode across it, which conducts when the part's voltage turns negative.

    Parameters
    ----------
    part : device or circuit
        If it holds arrays, each element has a diode of its own.
    forward_voltage : array_like, optional
        The diode's constant drop. [V]
    diode : SingleDiode or DoubleDiode, optional
        A diode with a curve, in place of the constant drop. Its photocurrent must be 0.

    Examples
    --------
    >>> modules = pl.SingleDiode([9.0, 3.0], 1e-10, 0.3, 400.0, 1.6)
    >>> Series(Bypass(modules)).local_maxima().power.round(1)
    array([275.2, 201.1])
    """

    part: Part
    _: KW_ONLY
    forward_voltage: Values = 0.5
    diode: Diode | None = None

    _kind = network.PARALLEL

    def __post_init__(self) -> None:
        drop = self._checked("forward_voltage")
        if self.diode is None:
            self._wire((self.part,), {"forward_voltage": drop})
        elif np.any(drop != Bypass.forward_voltage):
            raise ValueError("give forward_voltage or diode, not both")
        else:
            self._wire((self.part,), {}, _diode_wiring(self.diode, "diode"))

    def _kernel_values(self, **options: Values) -> dict[str, Values]:
        return {"floor": 0.0 - options.get("forward_voltage", math.inf)}
