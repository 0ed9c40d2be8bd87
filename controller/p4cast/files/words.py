"""Small pieces of English that messages and reports share."""


def plural(count: int, noun: str, plural_form: str | None = None) -> str:
    """`plural(1200, "packet")` is "1,200 packets", and `plural(2, "copy", "copies")` is "2 copies"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {plural_form or noun + 's'}"
