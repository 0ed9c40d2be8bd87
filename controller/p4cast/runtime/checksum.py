"""The Internet checksum's arithmetic (RFC 1071, RFC 1624)."""


def ones_sum(data: bytes, start: int = 0) -> int:
    """The ones' complement sum of `start` and the 16-bit words of `data`, from 1 to 0xffff."""
    total = int.from_bytes(data)
    if len(data) % 2:
        total <<= 8  # pad the last word with a zero byte
    # 2**16 is 1 modulo 0xffff, so one long number has the same remainder as the sum of its words.
    return (total + start) % 0xFFFF or 0xFFFF


def checksum_delta(old: bytes, new: bytes) -> int:
    """The amount that `checksum_add` in include/checksum.p4 adds when `new` replaces `old` in a packet."""
    return (ones_sum(new) - ones_sum(old)) % 0xFFFF
