"""Run TensorFlow code in a second process: in the user's own, it can crash their torch."""

import atexit
import os
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from reprolib.frameworks import needs
from reprolib.trials.processes import become_worker

_IDLE_SECONDS = 300


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in that process. It stays for a while, so that TensorFlow loads only once."""
    needs("tensorflow")
    try:
        return _executor().submit(function, *arguments).result()
    except BrokenExecutor:
        _executor.cache_clear()
        raise


@cache
def _executor() -> Any:
    # Unlike multiprocessing, loky does not run the user's script again in the new process.
    from joblib.externals.loky import ProcessPoolExecutor

    # loky prints an error if its executor outlives the interpreter's modules.
    atexit.register(_executor.cache_clear)
    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, initializer=_start, initargs=(os.getpid(),))


def _start(parent: int) -> None:
    become_worker(parent)
    threadpool_limits(1)
