"""Commands on hosts. A network costs seconds, so each test gives one many things to do."""

import json
import os
import select
import signal
import subprocess
import sys

import psutil
import pytest
import yaml

import p4cast
from p4cast.lab.commands import KEPT

RECEIVE = """python -c 'import socket, os
s = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
s.bind(("::", int(os.environ["P4CAST_PORT"])))
print("listening", flush=True)
while True: print(s.recv(2000)[:20], flush=True)'""".replace("python", '"$P4CAST_PYTHON" -S')
RELAY = """"$P4CAST_PYTHON" -S -c 'import socket, os
for data in bytes(1500), b"relayed":
    socket.socket(type=socket.SOCK_DGRAM).sendto(data, ("127.0.0.1", int(os.environ["P4CAST_RELAY"])))'"""
# On a busy machine the page's half second is too short.
SLEEP_UNTIL_ACK = """
import socket, time
arriving = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x86DD))
def sleep(seconds):
    while seconds and arriving.recv(2000)[20] != 43:  # a routing header
        pass
time.sleep = sleep
"""


def on(host, command, **more):
    return {"exec": {"host": host, "command": command, **more}}


def written(folder, steps, **more):
    data = {"topology": "linear:1", "scheme": "unicast", "steps": steps, **more}
    (path := folder / "scenario.json").write_text(json.dumps(data))
    return path


@pytest.mark.mininet
def test_each_way_for_a_command_to_fail_fails_the_run_and_its_output_is_kept(cli, tmp_path):
    steps = [
        on("h1", "echo '<b>out'; echo err >&2; exit 3"),
        on("h1", "sleep 600", timeout=0.2, background=True),
        on("h1", "trap '' TERM; sleep 600", timeout=0.2),  # it starts later, and so outlasts that limit
        on("h1", "exit 4", background=True),
        on("h1", "echo this", expect="^that$"),
        on("h1", "kill -9 $$"),
        on("h1", "trap 'echo totals; exit 9' TERM; while :; do sleep 600 & wait; done", background=True),
        on("h1", r"echo first; head -c 1000000 /dev/zero; printf '\377last'"),
        on("h1", "sleep 600 & echo $P4CAST_MY_TV_GROUP $P4CAST_SOURCE $P4CAST_PORT; ls /sys/class/net; cat"),
    ]
    path = written(tmp_path, steps, groups={"my tv": {"source": "h1"}})
    status, out, _ = cli("run", path, "--engine", "mininet", "--out", tmp_path)
    result = p4cast.Result.load(tmp_path / "result.json")
    assert (status, result.ok, result.error) == (1, False, None)
    assert [command.problem for command in result.commands] == [
        "exited with status 3",
        "passed its time limit of 0.2 s",
        "passed its time limit of 0.2 s",
        "exited with status 4",
        'ended without printing "^that$"',
        "exited with status 137",
        None,
        None,
        None,
    ]
    first, *_, server, long, variables = result.commands
    assert first.output == "<b>out\nerr\n"
    assert server.stopped
    assert server.output.endswith("totals\n")
    assert long.output.startswith("first\n")
    assert long.output.endswith("\ufffdlast")
    assert f"[{1_000_011 - 2 * KEPT:,} bytes left out]" in long.output
    assert variables.output.split() == ["232.1.0.1", "198.18.0.2", "5001", "h1-eth0", "lo"]
    assert "a command failed" in out
    assert "  <b>out\n  err\n" in out
    assert "&lt;b&gt;out\nerr" in (tmp_path / "report.html").read_text()


@pytest.mark.mininet
def test_the_documented_scapy_lines_and_the_relay_reach_programs_on_real_hosts(examples, tmp_path):
    (lines,) = examples("schemes/source-multicast.md", "python")
    (tmp_path / "inject.py").write_text(SLEEP_UNTIL_ACK + lines)
    steps = [
        on("h2", RECEIVE, background=True, expect="hello", timeout=300),
        on("h3", RECEIVE, background=True, expect="(?s)hello.*relayed", timeout=300),
        on("h1", f'"$P4CAST_PYTHON" {tmp_path}/inject.py', timeout=300),
        {"join": {"hosts": "h3", "socket": False}},
        on("h1", RELAY),
    ]
    more = {"topology": "linear:3", "scheme": "source-multicast", "groups": {"g": {"source": "h1"}}}
    result = p4cast.run(written(tmp_path, steps, **more), engine="mininet")
    assert result.problems() == []
    assert [command.output.split() for command in result.commands[:2]] == [
        ["listening", "b'hello'"],
        ["listening", "b'hello'", "b'relayed'"],
    ]
    assert result.counters["h1"]["too_large_to_relay"] == 1


@pytest.mark.mininet
def test_ctrl_c_during_a_command_keeps_its_output_and_leaves_no_process(tmp_path):
    os.mkfifo(ready := tmp_path / "ready")
    path = written(tmp_path, [on("h1", f"echo begun; setsid sleep 600 & echo > {ready}; wait", timeout=600)])
    command = [sys.executable, "-m", "p4cast", "run", path, "--engine", "mininet", "--out", tmp_path]
    reader = os.open(ready, os.O_RDWR | os.O_NONBLOCK)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, preexec_fn=_hear_interrupts) as run:
        while not select.select([reader], [], [], 0.2)[0]:
            assert run.poll() is None
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
    os.close(reader)
    assert run.returncode == 130
    assert [process for process in family if process.is_running()] == []
    assert p4cast.Result.load(tmp_path / "result.json").commands[0].output == "begun\n"


@pytest.mark.mininet
def test_a_hosts_name_has_both_addresses_on_a_machine_without_host_conf(tmp_path):
    lookup = "import socket; print(*sorted({found[4][0] for found in socket.getaddrinfo('h1', 0)}))"
    steps = [on("h1", f'RESOLV_HOST_CONF=/dev/null "$P4CAST_PYTHON" -S -c "{lookup}"')]
    result = p4cast.run(written(tmp_path, steps), engine="mininet")
    assert result.commands[0].output == "198.18.0.2 2001:db8:1::2\n"


def _hear_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_the_documented_example_is_the_tcp_half_of_a_shipped_scenario(examples):
    (text,) = examples("shell.md", "yaml")
    documented, shipped = p4cast.load(yaml.safe_load(text)), p4cast.load("ping-and-tcp")
    assert documented.steps == shipped.steps[1:]


def test_exec_on_virtual_is_status_3_with_the_engine_to_use(cli):
    status, _, err = cli("run", "ping-and-tcp", "--engine", "virtual")
    assert status == 3
    assert "Use --engine " in err


def test_a_wrong_pattern_is_refused_before_the_run(cli, tmp_path):
    status, _, err = cli("run", written(tmp_path, [on("h1", "true", expect="0/50 (0%")]))
    assert status == 2
    assert "scenario.json:1: exec: expect: not a regular expression" in err


@pytest.mark.parametrize("scheme", ["pim-ssm", "sdum", "source-multicast"])
def test_a_member_without_a_socket_is_judged_by_its_link(scheme):
    steps = [{"join": {"hosts": "h2", "socket": False}}, {"send": {"packets": 5}}]
    steps += [{"leave": {"hosts": "h2"}}, {"join": {"hosts": "h2"}}, {"send": {"packets": 5}}]
    data = {"topology": "linear:2", "scheme": scheme, "groups": {"g": {"source": "h1"}}, "steps": steps}
    result = p4cast.run(data, engine="virtual")
    assert result.problems() == []
    assert [send.received for send in result.sends] == [{"h2": 5}, {"h2": 5}]
