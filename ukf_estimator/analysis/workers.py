"""Running one job per recording on local processes or on a Dask cluster. A job that fails costs no other."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from ..recordings.files import require

T = TypeVar("T")
CONNECT_TIME = 20.0  # s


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
        self.callback(self._close_pool)

    def map(
        self,
        job: Callable[..., T],
        arguments: Sequence[Sequence[Any]],
        progress: Callable[[int], None] = lambda _: None,
    ) -> list[T | Failure]:
        """The results in the order of the arguments. `progress` is told the index of each as it ends."""
        guarded = partial(_guarded, job)
        results = {}
        if self._client:
            finished = self._on_cluster(guarded, arguments)
        elif min(self._jobs, len(arguments)) > 1:
            finished = self._on_processes(guarded, arguments)
        else:
            finished = ((index, guarded(*one)) for index, one in enumerate(arguments))
        for index, result in finished:
            results[index] = result
            progress(index)
        return [results[index] for index in range(len(arguments))]

    def _on_processes(self, job: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> Iterator[tuple[int, Any]]:
        """A process that dies breaks the whole pool. Then the jobs that were running are tried again alone."""
        waiting = list(range(len(arguments)))
        while waiting:
            futures = {self._open_pool().submit(job, *arguments[index]): index for index in waiting}
            for future in as_completed(futures):
                if not isinstance(future.exception(), BrokenProcessPool):
                    waiting.remove(futures[future])
                    yield futures[future], future.result()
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
        self._pool = self._pool or ProcessPoolExecutor(self._jobs, multiprocessing.get_context("spawn"))
        return self._pool

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None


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
