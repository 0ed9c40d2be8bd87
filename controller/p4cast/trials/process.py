"""A worker process, which measures one trial after another.

It is a new interpreter that never imports the caller's `__main__`. So a user's script needs no
`if __name__ == "__main__"`, and a notebook works as well.

Pickles go in by its standard input and come out by its standard output, because Windows can pass no other
file to a process. What a trial prints goes to standard error.
"""

import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Collection, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from threading import Thread
from typing import IO, Self

from p4cast.trials.journal import Row

_START = "import sys; sys.path[:] = sys.argv[1:]; from p4cast.trials.process import serve; serve()"
_IGNORE_CTRL_C_ON_WINDOWS = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
_SIGKILL = 9
_LONGEST_WAIT = 0.2  # seconds; on Windows, Ctrl-C does not end a wait


class WorkerDied(Exception):
    """Its text says how, such as "was killed by SIGKILL"."""


class Worker:
    """The caller's side of a worker. `measure` is the pickled function that the worker calls."""

    def __init__(self, measure: bytes) -> None:
        self._unsent = [measure]
        self.answer: futures.Future[bytes | None] = futures.Future()  # None if the worker has died
        with _children_ignoring_ctrl_c():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                creationflags=_IGNORE_CTRL_C_ON_WINDOWS,
            )
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def begin(self, trial: object) -> None:
        messages, self._unsent = [*self._unsent, pickle.dumps(trial)], []
        self.answer = futures.Future()
        Thread(target=self._exchange, args=(messages,), daemon=True).start()

    def rows(self) -> list[Row]:
        """Wait for the trial that was begun. An exception that it raised is raised here."""
        answer = self.answer.result()
        if answer is None:
            raise WorkerDied(how_it_ended(self._process.wait()))
        outcome: list[Row] | Exception = pickle.loads(answer)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):  # it had not read all that was sent
            self._requests.close()
        self._answers.close()

    def _exchange(self, messages: list[bytes]) -> None:
        answer = None
        try:
            with suppress(OSError, ValueError):  # the worker has died, or has been closed
                for message in messages:
                    _send(self._requests, message)
                answer = _receive(self._answers)
        finally:
            self.answer.set_result(answer)


def wait_for_any(workers: Collection[Worker]) -> list[Worker]:
    """Wait until some of these workers have ended their trials, and return those."""
    while not (done := [worker for worker in workers if worker.answer.done()]):
        futures.wait([worker.answer for worker in workers], _LONGEST_WAIT, futures.FIRST_COMPLETED)
    return done


def how_it_ended(status: int) -> str:
    """`status` is a process's exit status, or minus the signal that ended it."""
    if status == -_SIGKILL:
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


def serve() -> None:
    """The worker's side."""
    incoming, outgoing = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()

    def read_until_the_caller_has_gone() -> None:
        while (request := _receive(incoming)) is not None:
            requests.put(request)
        os._exit(1)

    Thread(target=read_until_the_caller_has_gone, daemon=True).start()
    measure = pickle.loads(requests.get())
    with suppress(OSError):  # the caller has gone
        while True:
            trial = pickle.loads(requests.get())
            try:
                outcome = measure(trial)
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                outcome = error
            sys.stdout.flush()
            _send(outgoing, pickle.dumps(outcome))


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    """The next message, or None if the other end closed before all of it had come."""
    header = pipe.read(8)
    if len(header) < 8:
        return None
    length = int.from_bytes(header)
    message = pipe.read(length)
    return message if len(message) == length else None


@contextmanager
def _children_ignoring_ctrl_c() -> Iterator[None]:
    """A process that starts in this block inherits the signal mask, so Ctrl-C reaches this process alone."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
