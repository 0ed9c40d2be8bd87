"""scapy's prompt with the schemes' layers: `python -m p4cast.shell.layers SCHEME`."""

import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from p4cast.schemes.registry import scheme_class, scheme_names


def layers(scheme: str) -> dict[str, Any]:
    """The public classes and functions of every scheme's `wire` module.

    Where two schemes use the same name or protocol number, the given scheme wins.
    """
    found: dict[str, Any] = {}
    for name in dict.fromkeys([scheme, *scheme_names()]):
        with suppress(Exception):  # the scheme has no `wire` module, or is a broken plug-in
            wire = import_module(f"{sys.modules[scheme_class(name).__module__].__package__}.wire")
            for word, value in vars(wire).items():
                if not word.startswith("_") and getattr(value, "__module__", None) == wire.__name__:
                    found.setdefault(word, value)
    return found


def main(scheme: str) -> None:
    from scapy.main import interact
    from scapy.packet import Packet

    scapy_names = vars(import_module("scapy.all"))
    ours = {word: value for word, value in layers(scheme).items() if word not in scapy_names}
    listed = [word for word, value in ours.items() if isinstance(value, type) and issubclass(value, Packet)]
    print(f"p4cast's layers: {', '.join(listed)}")
    del sys.argv[1:]
    interact(mydict=ours, argv=["scapy", "-H"])


if __name__ == "__main__":
    main(sys.argv[1])
