"""Packets per CPU-second through one switch over veth: the built-in switch and BMv2, with one program.

    python -m benchmarks.switch_veth

Each switch routes 126-byte IPv6 frames with unicast.p4 in a private network. The two take turns, and only the
CPU time of the switch's process counts, all threads and the kernel's share included.
"""

import select
import statistics
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from p4cast.engines.choice import choose_engine
from p4cast.engines.emulated import linux
from p4cast.engines.emulated.engine import Bmv2Engine, MininetEngine
from p4cast.engines.emulated.loop import Clock, Loop
from p4cast.engines.emulated.switches import SwitchProcess
from p4cast.engines.isolation import run_isolated
from p4cast.errors import MachineError
from p4cast.resources import P4SRC
from p4cast.runtime.entities import Lpm, entry
from p4cast.runtime.p4runtime_client import Config
from p4cast.runtime.program import Program
from p4cast.switch.serve.interfaces import Interface
from p4cast.topology.load import load_topology
from p4cast.topology.network import Network

TARGET = 1.5
TURNS = 5
LOADS = {"steady": 1, "bursts": 50}  # frames sent at once
RATE = 10_000
WINDOW = 60  # frames on their way, at most, so that no queue overflows
PATIENCE = 30  # seconds
_PROGRAM = Program(P4SRC / "unicast.p4")
_PREFIX = 0x20010DB8 << 96
_FRAME = (
    bytes.fromhex("020000000001 020000000002 86dd 60000000 0048 11 40")
    + (_PREFIX + 1).to_bytes(16) * 2
    + bytes(72)
)
_ENTRIES = (
    entry("ipv6_route", {"dst": Lpm(_PREFIX, 32)}, "route_ipv6", port=2),
    entry("next_hop", {"port": 2, "multicast": 0}, "to_peer", src=2, dst=4),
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
    choose_engine("bmv2", switches=2)
    figures: dict[str, tuple[float, float]] = run_isolated(_inside, packets)
    return {load: Figures(*pair) for load, pair in figures.items()}


def _inside(packets: int, emit: object) -> dict[str, tuple[float, ...]]:
    """It runs in private namespaces, whose end also ends the switches."""
    _make_veth_pairs(4)
    loop = Loop(Clock())
    with ExitStack() as stack:
        benches = []
        for number, engine in enumerate((MininetEngine, Bmv2Engine)):
            near, far = 2 * number + 1, 2 * number + 2
            command, extra = engine(Network(load_topology("linear:2")), _PROGRAM, 0, None).command()
            switch = SwitchProcess(engine.name, number, {1: f"s{near}", 2: f"s{far}"}, command, extra, loop)
            stack.callback(switch.close)
            _bring_up(switch, loop)
            benches.append((switch, Interface(f"h{near}"), Interface(f"h{far}")))
        stack.callback(loop.close, *(switch.client.close() for switch, _, _ in benches))
        figures = {}
        for load, burst in LOADS.items():
            turns = [[_turn(*bench, packets // TURNS, burst) for bench in benches] for _ in range(TURNS)]
            figures[load] = tuple(statistics.median(column) for column in zip(*turns, strict=True))
        return figures


def _make_veth_pairs(count: int) -> None:
    """Each has an end sN for a switch, and an end hN for the benchmark."""
    linux.set_network({"ipv6/conf/default/disable_ipv6": 1})  # or the kernel would send packets of its own
    numbers = range(1, count + 1)
    ends = [f"{side}{number}" for number in numbers for side in "sh"]
    pairs = [f"link add name s{number} type veth peer name h{number}" for number in numbers]
    linux.Batch("ip", ["link set lo up", *pairs, *(f"link set dev {end} up" for end in ends)]).wait()
    linux.turn_offloads_off(ends)  # with offloads on, libpcap gives BMv2 room for only a few frames


def _bring_up(switch: SwitchProcess, loop: Loop) -> None:
    config = Config(_PROGRAM.p4info_path.read_text(), _PROGRAM.json_path.read_bytes())
    loop.spawn(switch.bring_up(config, _ENTRIES, lambda port, frame: None))
    deadline = time.monotonic() + PATIENCE
    while not switch.ready:
        if time.monotonic() > deadline:
            switch.fail(f"has not come up in {PATIENCE} s", patience=0)
        loop.wait()
        loop.dispatch()


def _cpu_seconds(switch: SwitchProcess) -> float:
    """Of all its threads."""
    tasks = Path(f"/proc/{switch.process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def _turn(switch: SwitchProcess, sender: Interface, receiver: Interface, packets: int, burst: int) -> float:
    before, started, received = _cpu_seconds(switch), time.monotonic(), 0

    def collect(at_least: int) -> int:
        count = received + len(receiver.receive(packets))
        while count < at_least:
            if not select.select([receiver.socket], [], [], PATIENCE)[0]:
                raise MachineError(f"only {count} of {at_least} frames came through")
            count += len(receiver.receive(packets))
        return count

    starts = range(0, packets, burst)
    for sent in starts:
        received = collect(sent + burst - WINDOW)
        time.sleep(max(started + sent / RATE - time.monotonic(), 0))
        for _ in range(burst):
            sender.socket.send(_FRAME)
    return collect(len(starts) * burst) / (_cpu_seconds(switch) - before)


if __name__ == "__main__":
    for name, result in measure().items():
        print(
            f"{name}: built-in {result.built_in:,.0f}, BMv2 {result.bmv2:,.0f} packets per CPU-second; "
            f"ratio {result.ratio:.1f} (target {TARGET})"
        )
