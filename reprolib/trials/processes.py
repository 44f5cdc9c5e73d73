"""Child processes that never outlive the command that started them."""

import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

import psutil


def available_cores() -> int:
    """The cores that this process may use. A container's quota counts too."""
    from joblib import cpu_count

    return int(cpu_count())


def worker_count(asked: int | None) -> int:
    """How many processes to start. More than one for each core would only use up the memory."""
    return min(asked or available_cores(), available_cores())


def first_done(futures: Iterable[Future[Any]]) -> set[Future[Any]]:
    """The futures that end within a second. On Windows, Ctrl-C cannot break into an endless wait."""
    return wait(futures, timeout=1, return_when=FIRST_COMPLETED).done


@contextmanager
def no_strays() -> Iterator[None]:
    """If the block is interrupted or fails, kill every process that it started."""
    earlier = set(psutil.Process().children(recursive=True))
    try:
        yield
    except BaseException:
        _kill(set(psutil.Process().children(recursive=True)) - earlier)
        raise


def become_worker(parent: int) -> None:
    """In a child: ignore Ctrl-C, and exit with all descendants once the parent is gone.

    parent: its process id. `os.getppid` would give another if it died while the child started.
    """

    # Ctrl-C reaches the whole process group. The parent alone answers it, by ending its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        _kill(set(psutil.Process().children(recursive=True)))
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _kill(processes: set[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            # multiprocessing's tracker frees our semaphores, then leaves when we do.
            if "resource_tracker" not in " ".join(process.cmdline()):
                process.kill()
