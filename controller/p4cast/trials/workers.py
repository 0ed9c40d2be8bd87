"""Runs many trials: in this process, on this machine's cores, or on a Dask cluster."""

import asyncio
import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from threading import Thread
from typing import Any, TypeVar

from p4cast.errors import InputError, MachineError, RunError
from p4cast.trials.journal import Row, TrialJournal

T = TypeVar("T")  # a trial
Measure = Callable[[T], list[Row]]
Finished = Generator[tuple[T, list[Row]], None, None]

_CLUSTER_TIMEOUT = 10  # seconds to wait for the scheduler, and again for its first worker

_worker_measure: Measure[Any]  # set in each worker process


def measure_all(
    measure: Measure[T],
    trials: Sequence[T],
    journal: TrialJournal,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Row]:
    """Call `measure` for each trial that the journal lacks, and return all rows in the order of `trials`.

    `measure` and the trials must pickle. `measure` is sent once to each worker, so it may hold much data.
    `jobs` is the number of processes, by default one per core. `scheduler` is a Dask cluster's address.
    """
    left = [trial for trial in trials if str(trial) not in journal.done]
    jobs = min(jobs or _cores(), len(left))
    if scheduler is not None:
        finished = _on_cluster(measure, left, scheduler)
    elif jobs > 1:
        finished = _on_cores(measure, left, jobs)
    else:
        finished = ((trial, measure(trial)) for trial in left)
    done_before = len(trials) - len(left)
    on_progress(done_before, len(trials))
    with closing(finished):
        for done, (trial, rows) in enumerate(finished, done_before + 1):
            journal.add(trial, rows)
            on_progress(done, len(trials))
    return [row for trial in trials for row in journal.done[str(trial)]]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(measure: Measure[T], trials: Sequence[T], jobs: int) -> Finished[T]:
    context = multiprocessing.get_context("spawn")
    worker_end, parent_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (measure, worker_end))
    try:
        # Workers start here and inherit the signal mask, so Ctrl-C reaches this process alone.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            futures = {pool.submit(_measure_in_worker, trial): trial for trial in trials}
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for future in as_completed(futures):
            yield futures[future], future.result()
        pool.shutdown()
    except BrokenProcessPool:
        raise RunError("a worker died, perhaps out of memory: run it again with fewer --jobs") from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        parent_end.close()


def _start_worker(measure: Measure[Any], pipe: Connection) -> None:
    """A worker exits when the parent's end of the pipe closes. That happens even if the parent is killed."""
    global _worker_measure
    _worker_measure = measure

    def wait_for_parent() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        os._exit(1)

    Thread(target=wait_for_parent, daemon=True).start()


def _measure_in_worker(trial: object) -> list[Row]:
    return _worker_measure(trial)


def _on_cluster(measure: Measure[T], trials: Sequence[T], address: str) -> Finished[T]:
    try:
        import distributed
    except ImportError:
        raise MachineError("--scheduler needs Dask: pip install 'p4cast[cluster]'") from None
    dask: Any = distributed
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler: expected an address such as tcp://HOST:8786")

    async def check_connection() -> None:
        """Dask's Client would wait for ever on an open port that is not a scheduler's."""
        async with asyncio.timeout(_CLUSTER_TIMEOUT):
            await (await dask.comm.connect(address)).close()

    try:
        asyncio.run(check_connection())
        client = dask.Client(address, timeout=_CLUSTER_TIMEOUT, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; expected tcp://HOST:PORT") from None
    except OSError:
        raise MachineError(
            f"--scheduler {address}: no Dask scheduler answered in {_CLUSTER_TIMEOUT} s"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CLUSTER_TIMEOUT)
        except TimeoutError:
            raise MachineError(f"--scheduler {address}: the cluster has no workers") from None
        # Dask computes a task's result again if its worker dies. Scattered data would be lost.
        shared = client.submit(_identity, measure, pure=False)
        futures = {client.submit(_call, shared, trial, pure=False): trial for trial in trials}
        try:
            for future in dask.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except (dask.KilledWorker, dask.CancelledError, OSError) as error:
            raise RunError(f"--scheduler {address}: {error}; run it again to go on from here") from None


def _identity(measure: Measure[T]) -> Measure[T]:
    return measure


def _call(measure: Measure[T], trial: T) -> list[Row]:
    return measure(trial)
