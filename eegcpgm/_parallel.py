"""Parallel loops, BLAS threads and progress bars."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Item = TypeVar("Item")

_WORTH_PROCESSES = 500_000  # values in all rows; for fewer, workers take longer than the work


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
        results = parallel_map(partial(_each, work), chunks, n_jobs, shown, "processes")
        return [result for chunk in results for result in chunk]


def _each(work: Callable[[np.ndarray], T], chunk: np.ndarray) -> list[T]:
    return [work(np.asarray(row)) for row in chunk]
