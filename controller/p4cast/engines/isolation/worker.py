"""The process inside the namespaces: it makes the call, and sends back the outcome."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import cloudpickle

from p4cast.errors import P4castError

_inside = False


def in_private_namespaces() -> bool:
    """Whether `run_isolated` started this process, which may then change its network freely."""
    return _inside


def work(descriptor: int) -> NoReturn:
    """Read the call from this connection, make it, and answer with its result or its exception."""
    global _inside
    _inside = True
    channel: Connection[Any, Any] = Connection(descriptor)
    lock = threading.Lock()

    def send(message: bytes) -> None:
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # Ctrl-C must not cut a message
        try:
            with lock:
                channel.send_bytes(message)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        try:
            call = channel.recv_bytes()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            function, args = pickle.loads(call)
            result = function(*args, emit=lambda event: send(cloudpickle.dumps(("event", event))))
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        outcome = cloudpickle.dumps(("returned", result))
    except BaseException as error:
        outcome = _pickled_error(error)
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    with contextlib.suppress(OSError):
        send(outcome)
    os._exit(0)


def _pickled_error(error: BaseException) -> bytes:
    """A traceback cannot be pickled, so its text is added to the exception as a note."""
    text = "".join(traceback.format_exception(error))
    if not isinstance(error, P4castError | KeyboardInterrupt | SystemExit):
        error.add_note(f"In the run's own process:\n{text}")
    try:
        message: bytes = cloudpickle.dumps(("raised", error))
        pickle.loads(message)
    except Exception:
        return pickle.dumps(("raised", RuntimeError(text)))
    return message
