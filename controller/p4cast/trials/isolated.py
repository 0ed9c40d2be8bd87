"""Trials that each get a process of their own."""

import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, Generic, NoReturn, TypeVar

import cloudpickle

from p4cast.trials.journal import Row
from p4cast.trials.process import Worker, WorkerDied, exit_when_closed, how_it_ended

T = TypeVar("T")  # a trial

USAGE_COLUMNS = ("cpu_seconds", "wall_seconds", "peak_memory_mib")
_RSS_PER_MIB = 2**20 if sys.platform == "darwin" else 2**10  # the unit of ru_maxrss differs


@dataclass
class Isolated(Generic[T]):
    """A `measure` for `measure_all`, with which a worker starts a process for each trial.

    A trial's memory is then given back when it ends, nothing that it leaves behind can change the next
    trial's figures, and its crash ends no other trial. Its row gains the USAGE_COLUMNS.
    """

    measure: Callable[[T], Row]
    crashed: Callable[[str], Row]  # makes the row of a trial that gave none, from the reason
    preload: Callable[[], None]  # called once in each worker, to import what all trials need
    timeout: float | None = None  # seconds of real time for one trial
    _is_preloaded: bool = field(default=False, init=False)

    def __call__(self, trial: T) -> list[Row]:
        # Windows cannot fork, and macOS's system libraries may crash in a fork.
        return self._in_fork(trial) if sys.platform == "linux" else self._in_new_interpreter(trial)

    def _in_new_interpreter(self, trial: T) -> list[Row]:
        began = time.monotonic()
        with Worker(cloudpickle.dumps(partial(_measure_with_usage, self.measure, self.preload))) as worker:
            worker.begin(trial)
            try:
                if futures.wait([worker.answer], self.timeout).done:
                    (row,) = worker.rows()
                else:
                    row = self.crashed(f"it was stopped at the timeout of {self.timeout:g} s")
            except WorkerDied as death:
                row = self.crashed(f"its process {death}")
        return [row | {"wall_seconds": round(time.monotonic() - began, 2)}]

    def _in_fork(self, trial: T) -> list[Row]:
        if not self._is_preloaded:
            self.preload()
            gc.freeze()  # the collector would otherwise make each fork copy the imported modules
            self._is_preloaded = True
        receiver, sender = Pipe(duplex=False)
        far_lifeline, lifeline = os.pipe()
        sys.stdout.flush()
        began = time.monotonic()
        child = os.fork()
        if child == 0:
            os.close(lifeline)
            self._measure_and_exit(trial, sender, far_lifeline)
        sender.close()
        os.close(far_lifeline)
        row = None
        with receiver, suppress(EOFError, OSError):
            if receiver.poll(self.timeout):
                row = receiver.recv()
            else:
                os.kill(child, signal.SIGKILL)
                row = self.crashed(f"it was stopped at the timeout of {self.timeout:g} s")
        _, status, used = os.wait4(child, 0)
        os.close(lifeline)
        if row is None:
            row = self.crashed(f"its process {how_it_ended(os.waitstatus_to_exitcode(status))}")
        usage = used.ru_utime + used.ru_stime, time.monotonic() - began, used.ru_maxrss / _RSS_PER_MIB
        return [row | {column: round(value, 2) for column, value in zip(USAGE_COLUMNS, usage, strict=True)}]

    def _measure_and_exit(self, trial: T, sender: "Connection[Any, Any]", lifeline: int) -> NoReturn:
        try:
            exit_when_closed(lifeline)
            sender.send(self.measure(trial))
            sys.stdout.flush()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        finally:
            os._exit(0)


def _measure_with_usage(measure: Callable[[T], Row], preload: Callable[[], None], trial: T) -> list[Row]:
    """Runs in a trial's own interpreter. Windows has no `resource`, so there the row has no peak memory."""
    try:
        preload()
        began = time.process_time()
        row = measure(trial)
    except Exception:  # as in a fork, it ends this trial alone
        traceback.print_exc()
        os._exit(1)
    usage = {"cpu_seconds": round(time.process_time() - began, 2)}
    with suppress(ImportError):
        import resource

        usage["peak_memory_mib"] = round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _RSS_PER_MIB, 2)
    return [row | usage]
