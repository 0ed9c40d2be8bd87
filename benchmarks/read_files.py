"""How the time to read a file grows with its size: ten times the file should cost about ten times the time.

Run it as `python benchmarks/read_files.py [SWITCHES]`. It fails if a ratio is above 20.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from p4cast.scenario.load import load_scenario
from p4cast.topology.load import load_topology, topology_to_data, topology_to_yaml

TARGET = 20


def files(count: int) -> Iterator[tuple[str, str]]:
    """A ring of `count` switches in each format, and a scenario of as many steps."""
    ring = load_topology(f"ring:{count}")

    def each(template: str) -> str:
        return "".join(template.format(a=a, b=a % count + 1) for a in range(1, count + 1))

    yield "YAML", topology_to_yaml(ring)
    yield "JSON", json.dumps(topology_to_data(ring))
    yield "edge list", each("s{a} s{b} 2\n")
    yield "CAIDA", each("{a}|{b}|-1\n")
    yield "GML", "graph [\n" + each("node [ id {a} ]\n") + each("edge [ source {a} target {b} ]\n") + "]"
    graph = each('<node id="{a}"/>\n') + each('<edge source="{a}" target="{b}"/>\n')
    yield "GraphML", f"<graphml><graph>{graph}</graph></graphml>"
    yield "Steiner", f"SECTION Graph\nNodes {count}\n" + each("E {a} {b} 1\n")
    yield "Rocketfuel", each("{a} @x (1) -> <{b}> =x r0\n")
    nodes, links = each("    r{a}: {{kind: srl}}\n"), each("    - endpoints: [r{a}:e1, r{b}:e2]\n")
    yield "containerlab", f"topology:\n  nodes:\n{nodes}  links:\n{links}"
    head = f"topology: ring:{count + 1}\nscheme: unicast\ngroups: {{g: {{source: h{count + 1}}}}}\nsteps:\n"
    yield "scenario", head + each("- join: {{hosts: [h{a}]}}\n")


def seconds(read: Callable[[Path], object], path: Path, text: str) -> float:
    path.write_text(text)
    times = []
    for _ in range(2):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def measure(count: int) -> Iterator[tuple[str, float, float]]:
    """Each kind of file, with its seconds at a tenth of this size and at this size."""
    with TemporaryDirectory() as folder:
        for (name, small), (_, large) in zip(files(count // 10), files(count), strict=True):
            read = load_scenario if name == "scenario" else load_topology
            short, long = (seconds(read, Path(folder, "file"), text) for text in (small, large))
            yield name, short, long


def main(count: int) -> bool:
    print(f"{'':14}{count // 10:>10,}{count:>10,}{'ratio':>8}")
    ratios = []
    for name, short, long in measure(count):
        ratios.append(long / short)
        print(f"{name:14}{short:9.3f}s{long:9.3f}s{ratios[-1]:8.1f}")
    return max(ratios) <= TARGET


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 50_000))
