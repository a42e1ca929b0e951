"""Running one job per recording on local processes or on a Dask cluster. A job that fails costs no other."""

from __future__ import annotations

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..progress import Task, current_tasks, share_done, working
from ..recordings.files import require

T = TypeVar("T")
CONNECT_TIME = 20.0  # s
POLL = 0.2  # s between two looks at how far the jobs have come


class Failure(NamedTuple):
    """Stands in for the result of a job that failed."""

    reason: str


KILLED = Failure("its worker was killed")


class Workers(ExitStack):
    """`jobs` local processes, 0 for one per core; or the workers of the Dask scheduler at an address."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        super().__init__()
        self._jobs = jobs or os.cpu_count() or 1
        self._client: Any = self._connect(scheduler) if scheduler else None
        self._pool: ProcessPoolExecutor | None = None
        self._shares: Any = ()  # how much of its present job each local process has done
        self.callback(self._close_pool)

    def map(self, job: Callable[..., T], arguments: Sequence[Sequence[Any]], title: str) -> list[T | Failure]:
        """Return the results in the order of the arguments. `title` says in the line of progress what the jobs do."""
        guarded = partial(_guarded, job)
        results = {}
        with working(title, len(arguments)) as task:
            if self._client:
                finished = self._on_cluster(guarded, arguments)
            elif min(self._jobs, len(arguments)) > 1:
                finished = self._on_processes(guarded, arguments, task)
            else:
                finished = ((index, guarded(*one)) for index, one in enumerate(arguments))
            for index, result in finished:
                results[index] = result
                task.done = max(task.done, len(results))
        return [results[index] for index in range(len(arguments))]

    def _on_processes(
        self, job: Callable[..., Any], arguments: Sequence[Sequence[Any]], task: Task
    ) -> Iterator[tuple[int, Any]]:
        """A process that dies breaks the whole pool. Then the jobs that were running are tried again alone."""
        waiting = list(range(len(arguments)))
        while waiting:
            futures = {self._open_pool().submit(job, *arguments[index]): index for index in waiting}
            while futures:
                for future in wait(futures, POLL, FIRST_COMPLETED).done:
                    index = futures.pop(future)
                    if not isinstance(future.exception(), BrokenProcessPool):
                        waiting.remove(index)
                        yield index, future.result()
                task.done = len(arguments) - len(waiting) + sum(self._shares)
            running = self._jobs + 1  # the pool hands out one job more than it has processes
            suspects = waiting[:running]
            waiting = waiting[running:]
            for index in suspects:
                self._close_pool()
                alone = self._open_pool().submit(job, *arguments[index])
                yield index, KILLED if alone.exception() else alone.result()
            if suspects:
                self._close_pool()

    def _on_cluster(self, job: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> Iterator[tuple[int, Any]]:
        """Dask tries a job on several workers before it gives up, but blames all the jobs that a dying one held.

        So if it blames more than one, each is tried again alone.
        """
        import distributed  # noqa: PLC0415 - optional

        def submit(index: int) -> Any:
            return self._client.submit(partial(job, *arguments[index]), pure=False)

        futures = {submit(index): index for index in range(len(arguments))}
        suspects = []
        for future in distributed.as_completed(futures):
            if (result := _outcome(future)) is KILLED:
                suspects.append(futures[future])
            else:
                yield futures[future], result
        for index in suspects:
            yield index, _outcome(submit(index)) if len(suspects) > 1 else KILLED

    def _connect(self, address: str) -> Any:
        require("distributed", "--scheduler", "cluster")
        import distributed  # noqa: PLC0415 - optional

        try:
            client = self.enter_context(distributed.Client(address, timeout=CONNECT_TIME))
            client.wait_for_workers(1, timeout=CONNECT_TIME)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler with a worker answers there ({error})"
            ) from None
        return client

    def _open_pool(self) -> ProcessPoolExecutor:
        if not self._pool:
            context = multiprocessing.get_context("spawn")
            self._shares = context.RawArray("d", self._jobs)
            self._pool = ProcessPoolExecutor(self._jobs, context, _share_progress, (self._shares, context.Value("i")))
        return self._pool

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None


def _share_progress(shares: Any, taken: Any) -> None:
    """In a new process: take the next place in `shares`, and keep the share that is done of each job there."""
    with taken.get_lock():
        place, taken.value = taken.value % len(shares), taken.value + 1

    def keep_writing() -> None:
        while True:
            shares[place] = share_done(current_tasks()) or 0.0
            time.sleep(POLL)

    threading.Thread(target=keep_writing, daemon=True).start()


def _outcome(future: Any) -> Any:
    """Wait for a Dask future's result, or the Failure that stands in for it."""
    import distributed  # noqa: PLC0415 - optional

    try:
        return future.result()
    except distributed.KilledWorker:
        return KILLED
    except Exception as error:  # whatever else the cluster has to report
        return Failure(f"the cluster lost it: {error!r}")


def _guarded(job: Callable[..., T], *arguments: Any) -> T | Failure:
    try:
        return job(*arguments)
    except (InputError, OSError) as error:
        return Failure(str(error))
    except Exception as error:  # a fault of ours on one recording must not cost the others
        return Failure(f"internal error, please report it: {error!r}")
