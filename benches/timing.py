"""Timing, and the printing of times."""

import gc
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")


class Timed(NamedTuple):
    seconds: float
    result: Any


@contextmanager
def no_collection() -> Iterator[None]:
    """Keeps Python's garbage collector out of a measurement, as `timeit` does."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def best_of(work: Callable[[], Any]) -> Timed:
    """The fastest of five runs, or of as many as it takes to spend five seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 5:
        with no_collection():
            start = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - start)
    return Timed(min(times), result)


def in_new_process(work: Callable[..., T], *arguments: Any, backend: str) -> T:
    """Runs a function in a process with a heap of its own, on the given vector back end."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, os.putenv, ("MDFOCUS_BACKEND", backend)) as pool:
        return pool.submit(work, *arguments).result()


def duration(seconds: float) -> str:
    for unit, size in [("s", 1), ("ms", 1e-3), ("µs", 1e-6)]:
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds / 1e-9)} ns"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
