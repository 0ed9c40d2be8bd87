"""Numbers and units as people type them. Each reader raises ValueError with the cause and a fix."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

from p4cast.files.text import kind_of, quoted

_QUANTITY = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ _']\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?) ?(\D.*)?", re.ASCII
)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_TIME = {
    unit: Decimal(scale)
    for scale, units in {
        "1e-9": "ns nsec",
        "1e-6": "us µs μs usec microsecond microseconds",
        "1e-3": "ms msec msecs millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hour hours",
    }.items()
    for unit in units.split()
}
_RATE = {
    prefix + unit: _PREFIXES[prefix]
    for prefix in ("", "k")
    for unit in ("", "pps", "/s", "p/s", "pkt/s", "packets/s", "hz")
}
_SIZE = {"": 1, "b": 1, "byte": 1, "bytes": 1, "kib": 1024}


def _split(value: object, example: str) -> tuple[Decimal, str]:
    """A value's number and its unit. `example` shows a valid value in messages."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a value such as {example}, not {kind_of(value)}")
    text = " ".join(str(value).replace("−", "-").split(maxsplit=100))
    if re.match(r"[-+]?[\d.]*,\d", text):
        raise ValueError(
            f"the comma in {quoted(text)} may mark decimals or thousands; "
            "write a point for decimals and nothing for thousands"
        )
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if not match:
        raise ValueError(f"{quoted(text)} is not a value such as {example}")
    number = Decimal(re.sub("[ _']", "", match[1]))
    if abs(number) > 10**30:
        raise ValueError(f"{quoted(text)} is too large")
    return number, match[2] or ""


def _scaled(value: object, units: Mapping[str, Decimal | int], example: str) -> Decimal:
    number, unit = _split(value, example)
    if unit.lower() not in units:
        raise ValueError(f"{quoted(value)} is not a value such as {example}")
    return number * units[unit.lower()]


def _whole(number: Decimal, value: object) -> int:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", str(value)):
        plain = str(value).replace(".", "")
        raise ValueError(
            f"the point in {quoted(value)} may mark decimals or thousands; write {plain} for thousands"
        )
    if number != number.to_integral_value():
        raise ValueError(f"{quoted(value)} is not a whole number")
    return int(number)


def number(value: object) -> float:
    """A finite number. A whole number is returned as an int, so that it is saved without `.0`."""
    try:
        result = float(value) if type(value) in (str, float) else math.nan  # type: ignore[arg-type]
    except ValueError:
        result = math.nan
    if not abs(result) <= 1e30:  # true for NaN too; `_scaled` reads it or says why not
        result = float(_scaled(value, {"": 1}, "5 or 2.5"))
    return int(result) if result.is_integer() and abs(result) < 2**53 else result


def integer(value: object) -> int:
    return _whole(_scaled(value, {"": 1}, "100"), value)


def seconds(value: object) -> float:
    """A time, which is in seconds unless it says otherwise."""
    return float(_scaled(value, {"": 1, **_TIME}, "0.5, 2s or 20 ms"))


def delay(value: object) -> float:
    """A link's delay in seconds. Tools disagree on what a bare number means, so it needs its unit."""
    amount, unit = _split(value, "2ms")
    if amount and not unit:
        raise ValueError(f"{quoted(value)} has no unit; write {amount}ms or {amount}s")
    return seconds(value)


def bandwidth(value: object) -> float:
    """Bits per second, from `10Mbps`, `10 Mbit/s`, `10M` or `1.25 MB/s`."""
    amount, unit = _split(value, "10Mbps")
    if not unit:
        raise ValueError(f"{quoted(value)} has no unit; write {amount}Mbps or {amount}bps")
    match = re.fullmatch(r"([kmgt]?)(bits?|bytes?|b|)(/s|/sec|ps|)", unit, re.IGNORECASE | re.ASCII)
    if not match or (match[3] and not match[2]):
        raise ValueError(f"{quoted(value)} is not a bandwidth such as 10Mbps or 1 Gbit/s")
    if match[2] == "B" and not match[3].islower():
        raise ValueError(
            f"{quoted(value)} may be bits or bytes; write {amount} {match[1]}bit/s or {match[1]}B/s"
        )
    bits = 8 if match[2] == "B" or match[2].lower().startswith("byte") else 1
    return float(amount * _PREFIXES[match[1].lower()] * bits)


def chance(value: object) -> float:
    """A probability, from `0.01` or `1%`."""
    result = _scaled(value, {"": 1, "%": Decimal("0.01")}, "0.01 or 1%")
    if not 0 <= result <= 1:
        raise ValueError(
            f"{quoted(value)} is not between 0 and 1; write a percentage with its sign, as in 5%"
        )
    return float(result)


def packet_rate(value: object) -> float:
    """Packets per second, from `1000`, `1000 pps` or `1k`."""
    return number(float(_scaled(value, _RATE, "1000 or 1000 pps")))


def size(value: object) -> int:
    """Bytes, from `200`, `200 bytes` or `1 KiB`."""
    if _split(value, "200")[1].lower() in ("k", "kb"):
        raise ValueError(f"{quoted(value)} may count in 1000s or 1024s; write the number of bytes")
    return _whole(_scaled(value, _SIZE, "200 or 200 bytes"), value)


def show_delay(value: float) -> str:
    """A delay as text, from which `delay` reads exactly the same number."""
    return _show(Decimal(repr(value)).scaleb(3)) + "ms"


def show_bandwidth(value: float) -> str:
    power = min(max(int(math.log10(value)) // 3, 0), 4)
    return _show(Decimal(repr(value)).scaleb(-3 * power)) + ("", "k", "M", "G", "T")[power] + "bps"


def _show(amount: Decimal) -> str:
    return format(amount.normalize(), "f" if amount.adjusted() > -20 else "e")
