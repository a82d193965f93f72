"""A public name is kept for ever, so none may come, go or change by accident."""

from pathlib import Path

from tests.support.public_api import listing

PINNED = Path(__file__).with_name("public_api.txt").read_text("utf-8").splitlines()


def test_no_public_name_or_signature_is_lost():
    today = set(listing())
    lost = [line for line in PINNED if line not in today]
    assert not lost, "users' programs need these. Edit a line only to add an optional argument"


def test_every_public_name_is_pinned():
    new = [line for line in listing() if line not in PINNED]
    assert not new, "make these private, or add them to tests/public_api.txt to keep them for ever"
