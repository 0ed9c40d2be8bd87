"""Packets per CPU-second through one switch over veth: the built-in switch and BMv2, with one program.

    python -m benchmarks.switch_veth

Each switch routes 126-byte IPv6 frames with unicast.p4 in a private network. The two take turns, and only the
CPU time of the switch's process counts, all threads and the kernel's share included.
"""

import json
import select
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack
from typing import Any, NamedTuple

from p4cast.errors import MachineError
from p4cast.resources import P4SRC
from p4cast.runtime.entities import Lpm, entry
from p4cast.runtime.program import Program
from p4cast.switch.serve.interfaces import Interface
from tests.switch import rig

TARGET = 1.5
TURNS = 5
LOADS = {"steady": 1, "bursts": 50}  # frames sent at once
RATE = 10_000
WINDOW = 60  # frames on their way, at most: BMv2's queues hold 64
_PREFIX = 0x20010DB8 << 96
_FRAME = (
    bytes.fromhex("020000000001 020000000002 86dd 60000000 0048 11 40")
    + (_PREFIX + 1).to_bytes(16) * 2
    + bytes(72)
)


class Figures(NamedTuple):
    """Packets per CPU-second: the median of the turns."""

    built_in: float
    bmv2: float

    @property
    def ratio(self) -> float:
        return self.built_in / self.bmv2


def measure(packets: int = 20_000) -> dict[str, Figures]:
    """For each load, at 10,000 packets a second: "steady" sends them one by one, and "bursts" 50 at once."""
    if not rig.has_bmv2():
        raise MachineError(f"this benchmark needs {rig.BMV2} on PATH")
    done = rig.in_private_network("benchmarks.switch_veth", "--inside", str(packets))
    if done.returncode:
        raise MachineError(f"the benchmark could not run in a private network:\n{done.stderr.strip()}")
    return {load: Figures(*pair) for load, pair in json.loads(done.stdout).items()}


def _inside(packets: int) -> dict[str, list[float]]:
    hosts = rig.veth_pairs(4, mtu=1500)
    for port in hosts:  # with offloads on, libpcap gives BMv2 room for only a few frames
        offloads = [word for name in ("tso", "gso", "gro", "tx") for word in (name, "off")]
        subprocess.run(["ethtool", "-K", f"s{port}", *offloads], check=True, capture_output=True)
    with ExitStack() as stack:
        switches = []
        for kind, near, far in (("served", 1, 2), ("bmv2", 3, 4)):
            running = stack.enter_context(rig.running(kind, ["-i", f"1@s{near}", "-i", f"2@s{far}"]))
            controller = stack.enter_context(rig.Controller(running.address))
            controller.set_pipeline(Program(P4SRC / "unicast.p4"))
            controller.install(
                entry("ipv6_route", {"dst": Lpm(_PREFIX, 32)}, "route_ipv6", port=2),
                entry("next_hop", {"port": 2, "multicast": 0}, "to_peer", src=2, dst=4),
            )
            switches.append((running, hosts[near], hosts[far]))
        figures = {}
        for load, burst in LOADS.items():
            turns = [[_turn(*switch, packets // TURNS, burst) for switch in switches] for _ in range(TURNS)]
            figures[load] = [statistics.median(column) for column in zip(*turns, strict=True)]
        return figures


def _turn(switch: Any, sender: Interface, receiver: Interface, packets: int, burst: int) -> float:
    before, started, received = switch.cpu_seconds(), time.monotonic(), 0

    def collect(at_least: int) -> int:
        count = received + len(receiver.receive(packets))
        while count < at_least:
            if not select.select([receiver.socket], [], [], 10)[0]:
                raise MachineError(f"only {count} of {at_least} frames came through")
            count += len(receiver.receive(packets))
        return count

    starts = range(0, packets, burst)
    for sent in starts:
        received = collect(sent + burst - WINDOW)
        time.sleep(max(started + sent / RATE - time.monotonic(), 0))
        for _ in range(burst):
            sender.socket.send(_FRAME)
    return collect(len(starts) * burst) / float(switch.cpu_seconds() - before)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--inside"]:
        print(json.dumps(_inside(int(sys.argv[2]))))
    else:
        for name, result in measure().items():
            print(
                f"{name}: built-in {result.built_in:,.0f}, BMv2 {result.bmv2:,.0f} packets per CPU-second; "
                f"ratio {result.ratio:.1f} (target {TARGET})"
            )
