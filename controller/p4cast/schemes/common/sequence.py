"""Comparing 16-bit sequence numbers, which wrap around (RFC 1982)."""

_MODULUS = 1 << 16


def next_after(number: int) -> int:
    return (number + 1) % _MODULUS


def is_later(number: int, other: int) -> bool:
    """Whether `number` is ahead of `other`, by less than half of all the numbers."""
    return 0 < (number - other) % _MODULUS < _MODULUS // 2
