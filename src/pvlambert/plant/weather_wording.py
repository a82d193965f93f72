"""How a message about weather names a row, and what it tells the user to do."""

from collections.abc import Callable
from dataclasses import dataclass

from pvlambert.plant.clock import remedy


@dataclass(frozen=True)
class Wording:
    """The words for `Weather.from_data`. The file reader overrides them with its options."""

    place: Callable[[int], str]  # of a row, by its position among those given

    spikes = "set such values to NaN"
    repeats = "keep one of them"
    zone = 'give the index its zone, as in data.tz_localize("Europe/Berlin") or "UTC"'
    site = "give latitude= and longitude="

    def name(self, quantity: str, column: str | None) -> str:
        """Say how to have a column read as a quantity."""
        return f"rename it {quantity}" if column else f"add a column named {quantity}"

    def omit(self, quantity: str) -> str:
        return "drop it"

    def unit(self, quantity: str, column: str, unit: str) -> str:
        return f'convert it, or name it "{quantity} ({unit})"'

    def shift(self, minutes: float, label: str, step: float) -> str:
        """Say how to make the sun times later, for steps of so many minutes."""
        other, rest = remedy(minutes, label, step)
        return " and ".join([f'label="{other}"'] * bool(other) + [self.later(rest)] * bool(rest))

    def later(self, minutes: int) -> str:
        return f'data.shift(freq="{minutes}min")'
