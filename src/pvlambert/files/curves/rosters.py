"""Which entry of a summary, if any, belongs to each curve of a file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

# Units, and the names that we make up for curves which have none.
_NO_PART_OF_A_NAME = re.compile(r"[(\[][^()\[\]]*[)\]]|\b(?:table|line|row) \d+")


class Roster:
    """The curves that a summary may list: those of its sheet, or of the whole file."""

    def __init__(self, names: Sequence[str], dark: Sequence[bool]) -> None:
        self.names, self.dark = names, dark
        self.has_light = not all(dark)
        self._entries: dict[tuple[str, ...], list[int | None] | None] = {}

    def entries(self, listed: tuple[str, ...]) -> list[int | None] | None:
        """Return each curve's place among a summary's names, or None if they name no curve."""
        if listed not in self._entries:
            found = self._match(listed)
            self._entries[listed] = found if any(k is not None for k in found) else None
        return self._entries[listed]

    def _match(self, listed: tuple[str, ...]) -> list[int | None]:
        entries = list(map(_words, listed))
        if len(self.names) < 2 or not all(entries) or len(set(entries)) < len(entries):
            return []
        fullest_first = sorted(range(len(entries)), key=lambda k: -len(entries[k]))
        found = [
            next((k for k in fullest_first if entries[k] <= words), None)
            for words in map(_words, self.names)
        ]
        # An entry "A" beside curves "A light" and "A dark" is of the first alone.
        of_lit = {k for k, dark in zip(found, self.dark, strict=True) if not dark}
        return [
            None if dark and k in of_lit else k for k, dark in zip(found, self.dark, strict=True)
        ]


class Seat(NamedTuple):
    """One curve of a roster."""

    roster: Roster
    number: int

    @property
    def is_dark_among_lit(self) -> bool:
        return self.roster.dark[self.number] and self.roster.has_light


def _words(name: str) -> frozenset[str]:
    return frozenset(re.findall(r"[^\W\d_]+|\d+", _NO_PART_OF_A_NAME.sub(" ", name).casefold()))
