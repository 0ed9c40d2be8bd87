"""Runs many trials: in this process, on this machine's cores, or on a Dask cluster."""

import asyncio
import os
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any, TypeVar

import cloudpickle

from p4cast.errors import InputError, MachineError, RunError
from p4cast.trials.isolated import Isolated
from p4cast.trials.journal import Row, TrialJournal
from p4cast.trials.process import Worker, WorkerDied, wait_for_any

T = TypeVar("T")  # a trial
Measure = Callable[[T], list[Row]]
Finished = Generator[tuple[T, list[Row]], None, None]

_CLUSTER_TIMEOUT = 10  # seconds to wait for the scheduler, and again for its first worker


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
    The trials begin in the order given. If `measure` is `Isolated`, a worker's death is only a row, and
    `jobs` also limits how many trials a cluster runs at once.
    """
    left = [trial for trial in trials if str(trial) not in journal.done]
    is_isolated = isinstance(measure, Isolated)
    processes = min(jobs or _cores(), len(left))
    if scheduler is not None:
        finished = _on_cluster(measure, left, scheduler, jobs if is_isolated else None)
    elif processes > 1 or is_isolated:
        finished = _on_cores(measure, left, processes)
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
    pickled = cloudpickle.dumps(measure)
    waiting = list(reversed(trials))
    busy: dict[Worker, T] = {}
    with ExitStack() as stack:
        idle = [stack.enter_context(Worker(pickled)) for _ in range(jobs)]
        while waiting or busy:
            while waiting and len(busy) < jobs:
                worker = idle.pop() if idle else stack.enter_context(Worker(pickled))
                trial = waiting.pop()
                worker.begin(trial)
                busy[worker] = trial
            for worker in wait_for_any(busy):
                trial = busy.pop(worker)
                try:
                    rows = worker.rows()
                    idle.append(worker)
                except WorkerDied as death:
                    worker.close()
                    rows = _rows_after_death(measure, str(death))
                yield trial, rows


def _rows_after_death(measure: Measure[T], how: str) -> list[Row]:
    if not isinstance(measure, Isolated):
        raise RunError("a worker died, perhaps out of memory: run it again with fewer --jobs") from None
    return [measure.crashed(f"its worker {how}")]


def _on_cluster(measure: Measure[T], trials: Sequence[T], address: str, at_once: int | None) -> Finished[T]:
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
        waiting = iter(enumerate(trials))
        submitted: dict[Any, T] = {}  # by future
        completed = dask.as_completed(loop=client.loop)

        def submit(count: int | None) -> None:
            for place, trial in islice(waiting, count):
                future = client.submit(_call, shared, trial, pure=False, priority=-place)
                submitted[future] = trial
                completed.add(future)

        try:
            submit(at_once)
            for future in completed:
                try:
                    rows = future.result()
                except dask.KilledWorker:
                    if not isinstance(measure, Isolated):
                        raise
                    rows = _rows_after_death(measure, "died each time that Dask tried it")
                yield submitted.pop(future), rows
                submit(1)
        except (dask.KilledWorker, dask.CancelledError, OSError) as error:
            raise RunError(f"--scheduler {address}: {error}; run it again to go on from here") from None


def _identity(measure: Measure[T]) -> Measure[T]:
    return measure


def _call(measure: Measure[T], trial: T) -> list[Row]:
    if not isinstance(measure, Isolated):
        return measure(trial)
    # Dask's worker has busy threads, so it is not safe to fork.
    with Worker(cloudpickle.dumps(measure)) as worker:
        worker.begin(trial)
        try:
            return worker.rows()
        except WorkerDied as death:
            return _rows_after_death(measure, str(death))
