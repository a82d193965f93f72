"""Damaged copies of a sample file, the same on every run."""

import random
import re
import warnings

_TOKENS = (
    *(b"", b" ", b"\t", b",", b";", b"=", b'"', b"'", b"#", b"-", b".", b":", b"/", b"%", b"("),
    *(b"\n", b"\r", b"\x00", b"\x1b[2J", b"\xff", b"\xef\xbb\xbf", "²".encode(), "٣".encode()),
    *(b"0", b"-1", b"0.5", b"13", b"99", b"1e308", b"-1e308", b"1e999", b"1e-320", b"9" * 30),
    *(b"nan", b"inf", b"null", b"true", b"text", b"[]", b"{}", b'""', b"1,5", b"2024-02-30"),
)
_FIELD = re.compile(rb'[^\s,;=:"\[\]{}]+')


def mutations(content, count=200, seed=0):
    """Yield copies with one to three faults each: in a byte, a field, a stretch or a line."""
    rng = random.Random(seed)
    faults = (_change_byte, _insert_token, _replace_field, _replace_field, _drop_span, _move_line)
    for _ in range(count):
        damaged = content
        for fault in rng.choices(faults, k=rng.randint(1, 3)):
            damaged = fault(damaged, rng) if damaged else damaged
        yield damaged


def truncations(content, count=100, seed=0):
    """Yield beginnings of the file: cut anywhere, after a line, and in each of its last bytes."""
    rng = random.Random(seed)
    line_ends = [match.end() for match in re.finditer(b"\n", content[:-1])]
    lengths = {0, *range(max(0, len(content) - count // 4), len(content))}
    lengths.update(rng.sample(line_ends, min(len(line_ends), count // 4)))
    lengths.update(rng.randrange(len(content)) for _ in range(count // 2))
    for length in sorted(lengths):
        yield content[:length]


def outcomes(read, path, copies):
    """Save each copy at `path`, and yield it with what `read(path)` made of it, and its warnings.

    A ValueError counts as a result, and must name the file. Any other exception fails the test,
    as does a warning that is not a UserWarning.
    """
    for copy in copies:
        path.write_bytes(copy)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", UserWarning)
            try:
                result = read(path)
            except ValueError as error:
                result = error
        if isinstance(result, ValueError):
            assert path.name in str(result), f"{result!r} does not name the file"
        yield copy, result, [str(warning.message) for warning in caught]


def _place(content, rng):
    """Half of all faults fall near the start, where a file says what it is."""
    return rng.randrange(min(len(content), 600) if rng.random() < 0.5 else len(content))


def _change_byte(content, rng):
    at = _place(content, rng)
    return content[:at] + bytes([rng.randrange(256)]) + content[at + 1 :]


def _insert_token(content, rng):
    at = _place(content, rng)
    return content[:at] + rng.choice(_TOKENS) + content[at:]


def _replace_field(content, rng):
    at = _place(content, rng)
    field = next((field for field in _FIELD.finditer(content) if field.end() > at), None)
    if field is None:
        return content
    return content[: field.start()] + rng.choice(_TOKENS) + content[field.end() :]


def _drop_span(content, rng):
    at = _place(content, rng)
    return content[:at] + content[at + rng.randint(1, 40) :]


def _move_line(content, rng):
    """Drop, repeat or move a line."""
    lines = content.splitlines(keepends=True)
    at = min(content.count(b"\n", 0, _place(content, rng)), len(lines) - 1)
    line = lines.pop(at)
    for target in rng.choice([(), (at, at), (rng.randint(0, len(lines)),)]):
        lines.insert(target, line)
    return b"".join(lines)
