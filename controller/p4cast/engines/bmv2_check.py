"""Finds two faults of BMv2 builds by starting one, because its version and its `--help` show neither.

- `simple_switch_grpc` may accept `--thrift-port` and still have no Thrift server.
- Old builds keep a multicast group's ports in 256 bits. They accept a higher port, such as the CPU port, and
  then copy packets to the wrong ports.
"""

import os
import select
import subprocess
from time import monotonic

from p4cast.engines import machine, tools
from p4cast.engines.lack import Lack
from p4cast.runtime.entities import CPU_PORT
from p4cast.runtime.thrift_client import ThriftClient

NO_THRIFT_WARNING = b"compiled without Thrift support"  # BMv2 logs this in place of opening the port
_THRIFT_PORT = 9090
_PATIENCE = 60  # seconds


def highest_replica_port(thrift: ThriftClient) -> int:
    """The highest port that this BMv2 can have in a multicast group, as far as p4cast needs to know."""
    # A map that is too long loses its low end, so the port that BMv2 keeps is the highest that it has.
    return max(thrift.ports_kept_for(CPU_PORT), default=0)


def narrow_groups(highest: int) -> Lack:
    return Lack(
        f"this BMv2's multicast groups hold no port above {highest}",
        f"Use BMv2 {machine.OLDEST_BMV2} or later, or p4lang's package from 1.15.0-3 on.",
    )


def try_bmv2() -> tuple[Lack | None, Lack | None]:
    """Why no scheme can run on this BMv2, and why some cannot. Call it inside `run_isolated`."""
    subprocess.run([tools.find("ip") or "ip", "link", "set", "lo", "up"], check=True)
    command = [machine.BMV2, "--thrift-port", str(_THRIFT_PORT), "--log-console", "-L", "warn", "--no-p4"]
    command += ["--", "--grpc-server-addr", "127.0.0.1:9559"]
    # The switch ends with the namespaces.
    switch = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    assert switch.stdout
    log = b""
    deadline = monotonic() + _PATIENCE
    while monotonic() < deadline:
        if select.select([switch.stdout], [], [], 0.02)[0]:
            text = os.read(switch.stdout.fileno(), 65536)
            log += text
            if NO_THRIFT_WARNING in log:
                return machine.no_thrift(), None
            if not text:
                last_line = log.decode(errors="replace").strip().rpartition("\n")[2]
                return machine.does_not_run(last_line), None
        try:
            highest = highest_replica_port(ThriftClient(_THRIFT_PORT))
        except OSError:
            continue  # it does not listen yet
        return None, (narrow_groups(highest) if highest < CPU_PORT else None)
    return machine.does_not_run(f"no answer over Thrift in {_PATIENCE} s"), None
