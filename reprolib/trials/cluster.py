"""Many trials at once, on a dask.distributed cluster. Workers return records, and need no disk."""

import queue
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from reprolib.errors import UsageError
from reprolib.trials.grid import TrialSpec
from reprolib.trials.pool import Outcome, by_framework, explain
from reprolib.trials.store import Store, is_current

PATIENCE_SECONDS = 300


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise UsageError(
            "--scheduler needs dask: install reprolib with its [cluster] extra."
        ) from error
    try:
        client = Client(address, timeout=15)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise UsageError(
            f"Cannot reach a dask scheduler at {address}: {error} "
            "With a key, the address begins with tls://, and this shell needs the key's variables."
        ) from error
    with client:
        if max(client.nthreads().values(), default=1) > 1:
            warnings.warn(
                "Start workers with --nthreads 1, or step times will be wrong.", stacklevel=1
            )
        yield client


def _as_done(futures: list[Any], client: Any) -> Iterator[Any]:
    """Yield futures as they end. dask itself would wait for ever for workers that are gone."""
    # `distributed.wait` leaves a task behind for each pending future, every time that it is called.
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    last_seen = time.monotonic()
    while left:
        with suppress(queue.Empty):
            yield done.get(timeout=1)
            left -= 1
        if client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > PATIENCE_SECONDS:
            raise UsageError(
                f"The cluster has had no worker for {PATIENCE_SECONDS} seconds. Finished trials are "
                "kept: start workers, and give the same command again."
            )


def run_on_cluster(specs: Sequence[TrialSpec], store: Store, client: Any) -> Iterator[Outcome]:
    """Yield each trial once its record is in the store. dask reruns those of a worker that dies."""
    for group in by_framework(specs):
        waiting = {
            client.submit(TrialSpec.run, spec, pure=False, priority=-rank): spec
            for rank, spec in enumerate(group)
        }
        for future in _as_done(list(waiting), client):
            spec = waiting.pop(future)
            try:
                trial = future.result()
            except Exception as error:
                yield spec, explain(error)
                continue
            # Left on the cluster, a saved trial would be run again if its worker died.
            future.release()
            if is_current(trial, spec):
                store.save(spec, trial)
                yield spec, None
            else:
                yield spec, "Its worker has other code than this machine. Install the same reprolib."
