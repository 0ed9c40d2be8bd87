"""`make bench`: every speed target, each measured beside its baseline in this run.

python -m benchmarks [NAME ...]
"""

import resource
import subprocess
import sys
from collections.abc import Iterator
from statistics import fmean, median
from typing import NamedTuple

from benchmarks import scale, startup, switch_veth
from p4cast.engines.choice import choose_engine
from p4cast.errors import MachineError, suggestion
from p4cast.schemes.registry import scheme_names


class Row(NamedTuple):
    what: str
    measured: str
    target: str
    holds: bool


def engines() -> Iterator[Row]:
    choose_engine("bmv2", switches=1)
    virtual, bmv2 = (scale.cost("geant", 12, 10_000, engine=name).seconds for name in ("virtual", "bmv2"))
    measured = f"{virtual:.1f} s / {bmv2:.1f} s = {virtual / bmv2:.2f}"
    yield Row("10,000 packets on GÉANT, CPU: `virtual` / `bmv2`", measured, "≤ 0.2", virtual <= bmv2 / 5)


def switch() -> Iterator[Row]:
    for load, rates in switch_veth.measure().items():
        measured = f"{rates.built_in:,.0f} / {rates.bmv2:,.0f} = {rates.ratio:.1f}"
        yield Row(
            f"packets per CPU-second over veth, {load}: built-in / BMv2",
            measured,
            "≥ 1.5",
            rates.ratio >= 1.5,
        )


def start() -> Iterator[Row]:
    times = startup.measure()
    measured = f"{times.engine:.1f} s / {times.bare:.1f} s = {times.ratio:.2f}"
    yield Row("50 BMv2 switches up and programmed / bare Mininet", measured, "≤ 1.5", times.ratio <= 1.5)


def packets() -> Iterator[Row]:
    # A machine's speed drifts, so the short runs lie on both sides of the long one and last as long in all.
    costs = [scale.cost("geant", 12, count) for count in (*[10_000] * 5, 100_000, *[10_000] * 5)]
    many = costs.pop(5)
    few = scale.Cost(fmean(cost.seconds for cost in costs), round(fmean(cost.peak_bytes for cost in costs)))
    measured = f"{many.seconds:.1f} s / {few.seconds:.1f} s = {many.seconds / few.seconds:.1f}"
    yield Row("100,000 / 10,000 packets, CPU", measured, "≤ 10", many.seconds <= 10 * few.seconds)
    bits = 8 * (many.peak_bytes - few.peak_bytes) / (90_000 * 12)
    yield Row("extra memory per packet and receiver", f"{bits:.1f} bits", "a few", bits <= 8)


def switches() -> Iterator[Row]:
    small, large = (scale.cost(scale.ternary_tree(count), count - 1, 2000).seconds for count in (50, 500))
    measured = f"{large:.1f} s / {small:.1f} s = {large / small:.1f}"
    yield Row("500 / 50 switches, 2,000 packets to every host, CPU", measured, "≤ 30", large <= 30 * small)


def kdl() -> Iterator[Row]:
    if not (path := scale.kdl()):
        raise MachineError("set P4CAST_DATA to a folder that holds topology-zoo/Kdl.graphml")
    for scheme in scheme_names():
        if scheme != "unicast":
            seconds, peak = scale.cost(path, 200, 1000, scheme)
            what = f"754 switches, 200 receivers, 1,000 packets: {scheme}"
            yield Row(
                what,
                f"{seconds:.0f} s, {peak / 2**20:.0f} MiB",
                "60 s, 2 GiB",
                seconds <= 60 and peak < 2**31,
            )


def cli() -> Iterator[Row]:
    programs = (
        "from p4cast.cli.main import main; main()",
        "import typer; app = typer.Typer(); app.command()(lambda: None); app()",
    )
    turns = [[_cpu([sys.executable, "-c", program, "--help"]) for program in programs] for _ in range(9)]
    ours, empty = (1000 * median(column) for column in zip(*turns, strict=True))
    measured = f"{ours:.0f} ms / {empty:.0f} ms = {ours / empty:.2f}"
    yield Row("`p4cast --help` / an empty typer program, CPU", measured, "≤ 1.5", ours <= 1.5 * empty)


def _cpu(command: list[str]) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(names: list[str]) -> int:
    known = {measure.__name__: measure for measure in (engines, switch, start, packets, switches, kdl, cli)}
    for name in set(names) - known.keys():
        sys.exit(f'no benchmark "{name}"{suggestion(name, known)}')
    print("| what | measured | target | |\n|---|---|---|---|")
    missed = False
    for name in names or known:
        try:
            for row in known[name]():
                print(
                    f"| {row.what} | {row.measured} | {row.target} | {'holds' if row.holds else 'MISSED'} |",
                    flush=True,
                )
                missed |= not row.holds
        except MachineError as error:
            print(f"| {name} | not run: {str(error).splitlines()[0]} | | |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
