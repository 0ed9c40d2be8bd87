"""Runs in private namespaces: what goes in and out of them, and what is left afterwards."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pexpect
import psutil
import pytest

from p4cast.engines.isolation import run_isolated
from p4cast.errors import InputError, RunError
from tests.engines.rig import Rig, chain

pytestmark = pytest.mark.mininet
ROOT = Path(__file__).parents[2]

RUN = """
import sys
from p4cast.engines.isolation import run_isolated
from tests.engines.rig import Rig, chain

def run(emit):
    lab = Rig("mininet", chain(1))
    lab.start()
    lab.engine.node("a").cmd("(setsid sleep 600 &); until grep -qsx sleep /proc/*/comm; do :; done")
    emit("up")
    lab.engine.run_until(bool, 600)

run_isolated(run, on_event=lambda event: print(event, flush=True))
"""
INTERRUPTED = """
import signal, time
from p4cast.engines.isolation import run_isolated

def run(emit):
    interrupts = 0
    for seconds in 600, 0.5:
        try:
            emit("waiting")
            time.sleep(seconds)
        except KeyboardInterrupt:
            interrupts += 1
    return interrupts

signal.signal(signal.SIGINT, signal.default_int_handler)
print(run_isolated(run, on_event=lambda event: print(event, flush=True)))
"""
SHELL = """
import os
from p4cast.engines.isolation import run_isolated

def run(emit):
    os.system("PS1='inner> ' HISTFILE= bash --norc -i")
    return input("word? ")

print("got", run_isolated(run, interactive=True), input("again? "))
"""
WITHOUT_NAMESPACES = """
from p4cast.engines.choice import lack
from p4cast.engines.isolation.supervisor import libc

libc("unshare", 0x10000000)  # a user namespace in which this user is nobody, and so may make no other
print(lack("mininet"))
"""


def python(script, **options):
    return subprocess.Popen(
        [sys.executable, "-c", script], cwd=ROOT, stdout=subprocess.PIPE, text=True, **options
    )


def machine():
    settings = (
        "net/core/rmem_max",
        "net/core/netdev_max_backlog",
        "kernel/pty/max",
        "net/ipv4/ip_default_ttl",
    )
    files = [Path("/etc/hosts"), *(Path("/proc/sys", name) for name in settings)]
    return socket.if_nameindex(), [file.read_text() for file in files if file.exists()]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_function_has_its_own_network_and_processes_and_the_callers_files(tmp_path, monkeypatch):
    def look(word, emit):
        emit(1)
        emit([word])
        Path("made").write_text(os.environ["WORD"])
        return socket.if_nameindex(), [name for name in os.listdir("/proc") if name.isdigit()], sys.path

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WORD", "hello")
    events = []
    assert run_isolated(look, "two", on_event=events.append) == ([(1, "lo")], ["1", "2"], sys.path)
    assert events == [1, ["two"]]
    assert (tmp_path / "made").read_text() == "hello"


def test_exceptions_come_out_as_themselves_with_their_traceback():
    def refuse(emit):
        raise InputError("no such thing")

    with pytest.raises(InputError, match=r"^no such thing$"):
        run_isolated(refuse)
    with pytest.raises(ZeroDivisionError, match="in <lambda>"):
        run_isolated(lambda emit: 1 / 0)
    with pytest.raises(TypeError, match="socket"):
        run_isolated(lambda emit: socket.socket())


def test_a_run_that_is_killed_is_an_error():
    with pytest.raises(RunError, match="ended by signal 9"):
        run_isolated(lambda emit: os.kill(os.getpid(), signal.SIGKILL))


def test_an_engine_refuses_to_start_in_the_machines_own_network():
    with pytest.raises(RuntimeError, match="run_isolated"):
        Rig("mininet", chain(1)).start()


def test_runs_at_once_do_not_collide_and_kill_9_leaves_nothing(tmp_path):
    """mininet#1174: interfaces left by a crash broke the next run."""
    before = machine()
    runs = [
        python(RUN, env=os.environ | {"TMPDIR": str(tmp_path)}, stderr=subprocess.DEVNULL) for _ in range(2)
    ]
    try:
        assert [run.stdout.readline() for run in runs] == ["up\n", "up\n"]
        assert machine() == before
        families = [psutil.Process(run.pid).children(recursive=True) for run in runs]
        assert all("sleep" in [process.name() for process in family] for family in families)
        runs[0].kill()
        families[1][0].kill()  # the process between the caller and the namespaces
        deadline = time.monotonic() + 60
        while left := [process for family in families for process in family if not is_gone(process)]:
            assert time.monotonic() < deadline, left
            time.sleep(0.02)
    finally:
        for run in runs:
            run.kill()
            run.communicate()
    assert machine() == before
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "sends", [[os.killpg], [os.kill], [os.kill, os.killpg]], ids=["job", "caller", "both"]
)
def test_an_interrupt_arrives_once(sends):
    with python(INTERRUPTED, process_group=0) as run:
        assert run.stdout.readline() == "waiting\n"
        for send in sends:
            send(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[0].split()[-1] == "1"
    assert run.returncode == 0


def test_an_interactive_run_has_the_terminal_and_job_control():
    environment = os.environ | {"PS1": "outer> ", "HISTFILE": "", "TERM": "dumb", "SCRIPT": SHELL}

    def unblock_signals():
        """podman's init starts a container's command with the signals of job control blocked."""
        signal.pthread_sigmask(signal.SIG_SETMASK, [])

    with pexpect.spawn(
        "bash --norc -i", env=environment, cwd=ROOT, timeout=60, encoding="utf-8", preexec_fn=unblock_signals
    ) as terminal:
        for prompt, keys in [
            ("outer> ", f'{sys.executable} -c "$SCRIPT"\n'),
            ("inner> ", "sh -c 'echo $((6 * 7)); exec sleep 600'\n"),
            ("42", "\x1a"),
            ("Stopped", "exit\n"),
            ("stopped jobs", "exit\n"),
            (r"word\? ", "\x1a"),
            ("Stopped", "fg\n"),
            ("SCRIPT", "one\n"),
            (r"again\? ", "two\n"),
            ("got one two", "exit\n"),
        ]:
            terminal.expect(prompt)
            terminal.send(keys)
        terminal.expect(pexpect.EOF)


def test_where_namespaces_are_refused_the_message_gives_a_command_that_keeps_the_environment():
    """tutorials#653: sudo lost the virtual environment."""
    said = python(WITHOUT_NAMESPACES, stderr=subprocess.DEVNULL).communicate()[0]
    if not said:
        pytest.skip("needs a kernel that allows user namespaces")
    assert 'sudo env "PATH=$PATH"' in said
    assert f" {sys.executable} -c " in said
