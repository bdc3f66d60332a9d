"""Parallel loops, BLAS threads and progress bars."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Item = TypeVar("Item")

_MOST_TICKETS = 2048  # of two bytes; the smallest pipe holds so many
_WORTH_PROCESSES = 500_000  # values in all rows; for fewer, workers take longer than the work
_wants_second_core = ContextVar("wants_second_core", default=False)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[object]:
    """Use one BLAS thread: faster on small matrices, and rounds alike on any core count."""
    return _controller().limit(limits=1, user_api="blas")


def track(items: Iterable[T], total: int, description: str | None) -> Iterator[T]:
    """Yield `items` behind a progress bar on stderr; no description, no bar."""
    if description is None:
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        yield from bar.track(items, total=total, description=description)


def check_jobs(n_jobs: int | None) -> int | None:
    """Refuse the one number of jobs that means nothing."""
    if n_jobs == 0:
        raise ValueError("n_jobs (--jobs) must be positive, or -1 for every core; got 0.")
    return n_jobs


def parallel_map(
    function: Callable[[Item], T],
    items: Sequence[Item],
    n_jobs: int | None,
    description: str | None = None,
    prefer: str = "threads",
) -> Iterator[T]:
    """Yield ``function(item)`` in order, from `n_jobs` workers with one BLAS thread each."""
    from joblib import Parallel, delayed

    with single_threaded_blas():
        pool = Parallel(check_jobs(n_jobs), prefer=prefer, return_as="generator")
        yield from track(
            pool(delayed(_call)(function, item) for item in items), len(items), description
        )


def _call(function: Callable[[Item], T], item: Item) -> T:
    with single_threaded_blas():  # a worker process does not inherit the limit
        return function(item)


@dataclass(frozen=True)
class Workers:
    """How many workers to use, and whether to show their progress."""

    n_jobs: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        check_jobs(self.n_jobs)

    def each_row(self, work: Callable[[np.ndarray], T], rows: np.ndarray, title: str) -> list[T]:
        """Give ``work(row)`` for every row, from processes if there is enough to do."""
        size = max(1, min(10, 2**17 // rows[0].size))
        chunks = [rows[start : start + size] for start in range(0, len(rows), size)]
        n_jobs = self.n_jobs if rows.size > _WORTH_PROCESSES else 1
        shown = title if self.progress else None

        def through(some: list[np.ndarray], shown: str | None) -> list[T]:
            results = parallel_map(partial(_each, work), some, n_jobs, shown, "processes")
            return [result for chunk in results for result in chunk]

        if self.n_jobs is None and len(chunks) > 1 and can_fork():
            half = len(chunks) // 2
            with in_background(partial(through, chunks[half:], None)) as others:
                return through(chunks[:half], shown) + others()
        return through(chunks, shown)


def _each(work: Callable[[np.ndarray], T], chunk: np.ndarray) -> list[T]:
    return [work(np.asarray(row)) for row in chunk]


@contextmanager
def second_core(is_wanted: bool = True) -> Iterator[None]:
    """Let the functions below use a second core meanwhile. No result depends on it."""
    token = _wants_second_core.set(is_wanted)
    try:
        yield
    finally:
        _wants_second_core.reset(token)


def in_threads(function: Callable[[Item], T], items: Iterable[Item]) -> list[T]:
    """Map with two threads, if the second core is wanted. It suits work on large arrays."""
    if not _wants_second_core.get():
        return list(map(function, items))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, items))


def can_fork() -> bool:
    """Tell whether a copy of this process may use a second core.

    Forking costs milliseconds and needs no imports. But it is safe only on Linux, and with no other
    thread running. A worker leaves the other cores to its fellows.
    """
    from joblib import cpu_count

    is_alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return _wants_second_core.get() and sys.platform == "linux" and is_alone and cpu_count() > 1


@contextmanager
def in_background(work: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """Start some work in a forked process, and yield the function that waits for its result.

    That function issues the work's warnings and raises its error. Where there is no fork, or if the
    process is killed, it does the work itself.
    """
    if not can_fork():
        yield work
        return
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)

    def send() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
        with warnings.catch_warnings(record=True) as caught:
            try:
                outcome: tuple[T | None, Exception | None] = work(), None
            except Exception as error:
                outcome = None, error
        theirs.send((*outcome, [each.message for each in caught]))

    def receive() -> T:
        try:
            result, error, messages = ours.recv()
        except (EOFError, OSError):
            return work()
        for message in messages:
            warnings.warn(message, stacklevel=2)
        if error:
            raise error
        return result

    process = context.Process(target=send, daemon=True)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of BLAS's threads
        process.start()
    theirs.close()
    try:
        yield receive
    finally:
        process.kill()
        process.join()
        ours.close()


def shared_out(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Do some jobs on two cores, where `can_fork`; each core takes the next one that is free."""
    if len(jobs) < 2 or not can_fork():
        return [job() for job in jobs]
    tickets = os.pipe()  # reading a few bytes of a pipe is atomic
    try:
        os.write(tickets[1], np.arange(min(len(jobs), _MOST_TICKETS), dtype=np.uint16).tobytes())
        os.close(tickets[1])

        def work() -> dict[int, T]:
            drawn = iter(lambda: os.read(tickets[0], 2), b"")
            return {(k := int.from_bytes(ticket, sys.byteorder)): jobs[k]() for ticket in drawn}

        with in_background(work) as others:
            done = work() | others()
    finally:
        os.close(tickets[0])
    return [done[k] if k in done else job() for k, job in enumerate(jobs)]
