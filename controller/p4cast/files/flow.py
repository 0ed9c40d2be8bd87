"""Writing a value as one line of YAML, in its flow style: `{ends: [s1, s2], cost: 5}`."""

import json
import re

# Text that needs no quotes, because every YAML reader takes it for text.
_PLAIN = re.compile(
    r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)([^\W\d]|[\d.]+(ms|km|[kMGT]?bps)$)([\w ./-]*\w)?"
)
_LONGEST_PLAIN_KEY = 1000  # YAML wants a `?` before a key of more than 1,024 characters


def flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(flow_entry(*item) for item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow, value)) + "]"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if not isinstance(value, str):
        return str(value)
    if _PLAIN.fullmatch(value):
        return value
    return "".join(
        c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(value, ensure_ascii=False)
    )


def flow_entry(key: str, value: object) -> str:
    """`key: value`, for a mapping that is indented by two spaces or is itself in flow style."""
    text = flow(key)
    if len(text) < _LONGEST_PLAIN_KEY:
        return f"{text}: {flow(value)}"
    return f"? {text}\n  : {flow(value)}"


def block_lines(key: str, value: object) -> list[str]:
    """A top-level key, with one line for each item of its value."""
    if isinstance(value, dict) and value:
        return [f"{key}:", *(f"  {flow_entry(*item)}" for item in value.items())]
    if isinstance(value, list) and value:
        return [f"{key}:", *(f"  - {flow(item)}" for item in value)]
    return [f"{key}: {flow(value)}"]
