"""The part of simple_switch_grpc's command line that the served switch takes."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence

LOG_LEVELS = {"trace": 10, "debug": 10, "info": 20, "warn": 30, "error": 40, "off": 100}


def parse_options(arguments: Sequence[str]) -> Namespace:
    parser = ArgumentParser(
        prog="python -m p4cast.switch.serve",
        description="Run the built-in switch on network interfaces, and serve P4Runtime and Thrift.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("program", nargs="?", help="BMv2 JSON to run until P4Runtime sets a pipeline")
    add("--no-p4", action="store_true", help="start without a program")
    add("-i", "--interface", action="append", default=[], type=_attachment, metavar="PORT@IFACE")
    add("--device-id", type=int, default=0)
    add("--thrift-port", type=_tcp_port, default=9090, help="on loopback (default: 9090)")
    add("-L", "--log-level", choices=LOG_LEVELS, default="warn")
    add("--log-console", action="store_true", help="ignored: the log always goes to the console")
    add("--log-flush", action="store_true", help="ignored: the log is always flushed")
    add("--notifications-addr", help="ignored, as by simple_switch_grpc")
    add("--grpc-server-addr", default="127.0.0.1:9559", help="(default: 127.0.0.1:9559)")
    add("--cpu-port", type=_port, default=0, help="the port of packet-in and packet-out (default: none)")
    add("--max-mc-groups", type=int, default=4096)
    add("--max-l1-entries", type=int, default=4096, help="nodes: one for each instance of each group")
    add("--max-l2-entries", type=int, default=8192, help="also limits nodes; the lower of the two applies")
    # BMv2 takes its target's options after "--".
    options = parser.parse_args([argument for argument in arguments if argument != "--"])
    if bool(options.program) == options.no_p4:
        parser.error("give either a JSON program or --no-p4")
    ports = [port for port, _ in options.interface] + ([options.cpu_port] if options.cpu_port else [])
    if len(set(ports)) < len(ports):
        parser.error(f"port {max(ports, key=ports.count)} is given twice")
    return options


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 510:
        raise ArgumentTypeError(f'a port is from 0 to 510, not "{text}"')
    return int(text)


def _tcp_port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f'a TCP port is from 0 to 65535, not "{text}"')
    return int(text)


def _attachment(text: str) -> tuple[int, str]:
    port, _, interface = text.partition("@")
    if not interface:
        raise ArgumentTypeError(f'"{text}" is not PORT@IFACE')
    return _port(port), interface
