"""The caller's side of an isolated run: it starts the supervisor, and waits for what the function did."""

import contextlib
import os
import pickle
import shlex
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, NoReturn, TypeVar

import cloudpickle

from p4cast.engines.isolation import supervisor
from p4cast.engines.lack import Lack
from p4cast.errors import MachineError, RunError

T = TypeVar("T")


def run_isolated(
    function: Callable[..., T],
    *args: object,
    on_event: Callable[[Any], None] | None = None,
    interactive: bool = False,
) -> T:
    """Return `function(*args, emit=emit)`, or raise what it raises. `emit(event)` calls `on_event` out here.

    Ctrl-C reaches the function as one KeyboardInterrupt. With `interactive` it is the terminal's foreground
    job meanwhile, which a shell that it starts needs for job control.
    """
    call = cloudpickle.dumps((function, args))
    interactive = interactive and in_foreground()
    with _Supervisor("interactive" if interactive else "run") as child, _passing_interrupts(child):
        with contextlib.suppress(ConnectionError):
            child.channel.send_bytes(call)
        kind, value = child.outcome(on_event)
    if kind == "raised":
        raise value
    result: T = value
    return result


def refusal() -> Lack | None:
    """Why the kernel will not make the namespaces for this user, and what to do about it."""
    with _Supervisor("check") as child:
        return child.refusal() if child.process.wait() else None


def sudo_command() -> str:
    """This process's own command under sudo, which by itself would lose the virtual environment and PATH."""
    names = "PATH", "PYTHONPATH", "P4CAST_P4RUNTIME_SHELL"
    kept = [f'"{name}=${name}"' for name in names if name in os.environ]
    return " ".join(["sudo", "env", *kept, shlex.join([sys.executable, *sys.orig_argv[1:]])])


class _Supervisor:
    """The supervisor's process, and the two connections to it.

    `channel` carries the call and its outcome. `lifeline` carries signals, and closing it ends the run.
    """

    def __init__(self, mode: str) -> None:
        self._interactive = mode == "interactive"
        self.lifeline, far_lifeline = socket.socketpair()
        near_channel, far_channel = socket.socketpair()
        near_channel.setblocking(True)
        far_channel.setblocking(True)
        self.channel: Connection[Any, Any] = Connection(near_channel.detach())
        ends = far_lifeline.fileno(), far_channel.fileno()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            command = [sys.executable, "-P", supervisor.__file__, mode, *map(str, ends), *map(str, sys.path)]
            self.process = subprocess.Popen(command, pass_fds=ends)
        finally:
            far_lifeline.close()
            far_channel.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def __enter__(self) -> "_Supervisor":
        return self

    def __exit__(self, *_: object) -> None:
        self.lifeline.close()
        self.process.wait()  # the kernel lets PID 1 go only after every other process in its namespace
        self.channel.close()
        if self._interactive:
            supervisor.take_terminal(os.getpgrp())

    def tell(self, word: bytes) -> None:
        with contextlib.suppress(OSError):
            self.lifeline.send(word)

    def outcome(self, on_event: Callable[[Any], None] | None) -> tuple[str, Any]:
        while True:
            if self.channel not in wait([self.channel, self.lifeline]):
                if self.lifeline.recv(1, socket.MSG_PEEK) != supervisor.STOPPED:
                    self._raise_for_exit()
                self._suspend()
                continue
            try:
                kind, value = pickle.loads(self.channel.recv_bytes())
            except (EOFError, OSError):
                self._raise_for_exit()
            if kind != "event":
                self.lifeline.recv(1)  # wait until the worker is reaped, so that its CPU time counts as ours
                return kind, value
            if on_event:
                on_event(value)

    def refusal(self) -> Lack:
        cause = self.lifeline.recv(4096).decode(errors="replace")
        if os.geteuid() == 0:
            advice = "In a container, start it with --privileged."
        else:
            advice = f"Run it as root, keeping this Python environment:\n  {sudo_command()}"
        return Lack(f"the kernel will not make private namespaces for this user ({cause})", advice)

    def _suspend(self) -> None:
        """Ctrl-Z has stopped the worker. Stop this process too, to return to the user's shell."""
        self.lifeline.recv(1)
        supervisor.take_terminal(os.getpgrp())
        os.killpg(0, signal.SIGTSTP)
        self.tell(supervisor.RESUME)

    def _raise_for_exit(self) -> NoReturn:
        status = self.process.wait()
        if status == supervisor.REFUSED:
            raise MachineError(self.refusal())
        number = -status if status < 0 else status - 128
        how = f"was ended by signal {number}" if number > 0 else f"exited with status {status}"
        raise RunError(f"the run's process {how}") from None


def in_foreground() -> bool:
    """Whether standard input is this process's controlling terminal, and it is the foreground job there."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False


@contextlib.contextmanager
def _passing_interrupts(child: _Supervisor) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) in (
        signal.SIG_IGN,
        None,
    ):
        yield
        return
    before = signal.signal(signal.SIGINT, lambda *_: child.tell(supervisor.INTERRUPT))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
