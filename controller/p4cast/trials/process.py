"""A worker process, which measures one trial after another.

It is a new interpreter that never imports the caller's `__main__`. So a user's script needs no
`if __name__ == "__main__"`, and a notebook works as well.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from threading import Thread
from typing import Any, Self

from p4cast.trials.journal import Row

_START = (
    "import sys; channel, lifeline, *sys.path = sys.argv[1:]; "
    "from p4cast.trials.process import serve; serve(int(channel), int(lifeline))"
)


class WorkerDied(Exception):
    """Its text says how, such as "was killed by SIGKILL"."""


class Worker:
    """The caller's side of a worker. `measure` is the pickled function that the worker calls."""

    def __init__(self, measure: bytes) -> None:
        self._unsent_measure: bytes | None = measure
        near_channel, far_channel = socket.socketpair()
        near_channel.setblocking(True)
        far_channel.setblocking(True)
        self.channel: Connection[Any, Any] = Connection(near_channel.detach())
        far_lifeline, self._lifeline = os.pipe()
        ends = far_channel.fileno(), far_lifeline
        # The worker inherits the signal mask, so Ctrl-C reaches this process alone.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            command = [sys.executable, "-P", "-c", _START, *map(str, ends), *map(str, sys.path)]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=ends)
        finally:
            far_channel.close()
            os.close(far_lifeline)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def begin(self, trial: object) -> None:
        with suppress(ConnectionError):  # `rows` then says that the worker died
            if self._unsent_measure is not None:
                self.channel.send_bytes(self._unsent_measure)
                self._unsent_measure = None
            self.channel.send(trial)

    def rows(self) -> list[Row]:
        """Wait for the trial that was begun. An exception that it raised is raised here."""
        try:
            outcome: list[Row] | Exception = self.channel.recv()
        except (EOFError, OSError):
            raise WorkerDied(how_it_ended(self._process.wait())) from None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        if not self.channel.closed:
            self.channel.close()
            os.close(self._lifeline)
            self._process.kill()
            self._process.wait()


def how_it_ended(status: int) -> str:
    """`status` is a process's exit status, or minus the signal that ended it."""
    if status == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def exit_when_closed(lifeline: int) -> None:
    """Exit when the pipe's other end closes. That happens even if the process that holds it is killed."""

    def wait() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    Thread(target=wait, daemon=True).start()


def serve(channel_number: int, lifeline: int) -> None:
    """The worker's side."""
    exit_when_closed(lifeline)
    channel: Connection[Any, Any] = Connection(channel_number)
    with suppress(EOFError, ConnectionError):
        measure = pickle.loads(channel.recv_bytes())
        while True:
            trial = channel.recv()
            try:
                outcome = measure(trial)
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                outcome = error
            sys.stdout.flush()
            channel.send(outcome)
