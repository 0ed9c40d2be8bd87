"""`make bench`: every benchmark, with each target measured beside its baseline in this run.

    python -m benchmarks [BENCHMARK ...] [SCHEME ...]

Schemes narrow the benchmarks that have a row for each.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np

from benchmarks import crossings, growth, read_files, recovery, scale, startup, switch_veth, trees
from benchmarks.rows import HEADING, Row
from p4cast.engines.choice import choose_engine
from p4cast.errors import MachineError, RunError, suggestion
from p4cast.schemes.registry import scheme_names
from p4cast.studies.generate import as_like

Schemes = list[str]  # those that the user named; if none, each benchmark has its own choice


def engines(_: Schemes) -> Iterator[Row]:
    choose_engine("bmv2", switches=1)
    virtual, bmv2 = (scale.cost("geant", 12, 10_000, engine=name).seconds for name in ("virtual", "bmv2"))
    measured = f"{virtual:.1f} s / {bmv2:.1f} s = {virtual / bmv2:.2f}"
    yield Row("10,000 packets on GÉANT, CPU: `virtual` / `bmv2`", measured, "≤ 0.2", virtual <= bmv2 / 5)


def switch(_: Schemes) -> Iterator[Row]:
    for load, rates in switch_veth.measure().items():
        measured = f"{rates.built_in:,.0f} / {rates.bmv2:,.0f} = {rates.ratio:.1f}"
        yield Row(
            f"packets per CPU-second over veth, {load}: built-in / BMv2",
            measured,
            "≥ 1.5",
            rates.ratio >= 1.5,
        )


def start(_: Schemes) -> Iterator[Row]:
    times = startup.measure()
    measured = f"{times.engine:.1f} s / {times.bare:.1f} s = {times.ratio:.2f}"
    yield Row("50 BMv2 switches up and programmed / bare Mininet", measured, "≤ 1.5", times.ratio <= 1.5)


def packets(_: Schemes) -> Iterator[Row]:
    # A machine's speed drifts, so the short runs lie on both sides of the long one.
    counts = 1000, 10_000, 10_000, 100_000, 10_000, 1000
    costs = [(count, scale.cost("geant", 12, count)) for count in counts]
    seconds = {count: median(cost.seconds for each, cost in costs if each == count) for count in counts}
    peak = {count: median(cost.peak_bytes for each, cost in costs if each == count) for count in counts}
    early = 1e6 * (seconds[10_000] - seconds[1000]) / 9000
    late = 1e6 * (seconds[100_000] - seconds[10_000]) / 90_000
    what = "CPU per added packet: from 10,000 to 100,000 packets / from 1,000 to 10,000"
    yield Row(what, f"{late:.0f} µs / {early:.0f} µs = {late / early:.2f}", "≤ 1.5", late <= 1.5 * early)
    bits = 8 * (peak[100_000] - peak[10_000]) / (90_000 * 12)
    yield Row("memory per added packet and receiver", f"{bits:.1f} bits", "≤ 8", bits <= 8)


def switches(_: Schemes) -> Iterator[Row]:
    small, large = (scale.cost(scale.ternary_tree(count), count - 1, 2000).seconds for count in (50, 500))
    measured = f"{large:.1f} s / {small:.1f} s = {large / small:.1f}"
    yield Row("500 / 50 switches, 2,000 packets to every host, CPU", measured, "≤ 30", large <= 30 * small)


def kdl(schemes: Schemes) -> Iterator[Row]:
    if not (path := scale.kdl()):
        raise MachineError("set P4CAST_DATA to a folder that holds topology-zoo/Kdl.graphml")
    for scheme in schemes or scheme_names():
        what, target = f"754 switches, 200 receivers, 1,000 packets: {scheme}", "60 s, 2 GiB"
        try:
            seconds, peak = scale.cost(path, 200, 1000, scheme)
        except RunError as error:
            yield Row(what, f"the run failed: {error}", target, holds=False)
            continue
        yield Row(what, f"{seconds:.0f} s, {peak / 2**20:.0f} MiB", target, seconds <= 60 and peak < 2**31)


def files(_: Schemes) -> Iterator[Row]:
    for name, short, long in read_files.measure(50_000):
        measured = f"{1000 * long:,.0f} ms / {1000 * short:,.0f} ms = {long / short:.1f}"
        what = f"reading 50,000 / 5,000 switches, CPU: {name}"
        yield Row(what, measured, f"≤ {read_files.TARGET}", long <= read_files.TARGET * short)


def tree_building(schemes: Schemes) -> Iterator[Row]:
    random = np.random.default_rng(1)
    for name, (ours, _), (theirs, _) in trees.measure(as_like(random, trees.ROUTERS), random):
        what = f"a tree of {trees.LEAVES:,} leaves on {trees.ROUTERS:,} routers, CPU, ours / networkx: {name}"
        measured = f"{1000 * ours:,.0f} ms / {1000 * theirs:,.0f} ms = {ours / theirs:.2f}"
        yield Row(what, measured, "≤ 1", ours <= theirs)


def outages(schemes: Schemes) -> Iterator[Row]:
    for title, (link, switch) in recovery.measure("virtual", 3, schemes or scheme_names()):
        yield Row(f"outage in virtual ms when a link; a switch fails: {title}", f"{link}; {switch}")


def cli(_: Schemes) -> Iterator[Row]:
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


BENCHMARKS: dict[str, Callable[[Schemes], Iterator[Row]]] = {
    "crossings": lambda schemes: crossings.beside_baseline(schemes or ["source-multicast", "pim-ssm"]),
    "cache": lambda schemes: crossings.with_and_without_cache(schemes or ["source-multicast", "xcast"]),
    "engines": engines,
    "switch": switch,
    "start": start,
    "packets": packets,
    "switches": switches,
    "kdl": kdl,
    "growth": lambda schemes: growth.rows(schemes or scheme_names()),
    "cli": cli,
    "files": files,
    "trees": tree_building,
    "recovery": outages,
}


def main(words: list[str]) -> int:
    known = [*BENCHMARKS, *scheme_names()]
    for word in words:
        if word not in known:
            print(f'no benchmark or scheme "{word}"{suggestion(word, known)}', file=sys.stderr)
            return 2
    schemes = [word for word in words if word not in BENCHMARKS]
    print(HEADING)
    missed = False
    durations = []
    for name in [word for word in words if word in BENCHMARKS] or BENCHMARKS:
        began = time.monotonic()
        for row in _rows(name, schemes):
            print(row, flush=True)
            missed |= not row.holds
        durations.append(f"{name} {time.monotonic() - began:.0f} s")
    print(f"\nTime taken: {', '.join(durations)}")
    return int(missed)


def _rows(name: str, schemes: Schemes) -> Iterator[Row]:
    """A benchmark that cannot run or that fails says so in a row, and stops no other."""
    try:
        yield from BENCHMARKS[name](schemes)
    except MachineError as error:
        yield Row(name, f"not run: {str(error).splitlines()[0]}")
    except RunError as error:
        yield Row(name, f"failed: {str(error).splitlines()[0]}", "passes", holds=False)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
