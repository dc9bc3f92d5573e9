"""Running tasks on a Dask cluster. Imported only when a scheduler is named."""

import pickle
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker, WorkerPlugin, as_completed, get_worker

from backtest.engine.threads import one_blas_thread
from backtest.errors import InputError, notices, notify, with_marks
from backtest.experiments.runner.fingerprint import code_digest, loose_modules
from strategies import jobs


class _Job(WorkerPlugin):
    """The function and its shared data. Sent once: the scheduler hands it to every worker, late ones too."""

    def __init__(self, payload: bytes) -> None:
        self.payload, self.digest = payload, code_digest()
        self.unpacked: Any = None


def _perform(job_name: str, task: bytes) -> tuple[Any, list[str]]:
    """The result, and the notices for the caller, who words them."""
    job: Any = get_worker().plugins[job_name]
    if job.digest != code_digest():
        raise InputError(
            f"The Dask worker {get_worker().address} has another version of fundsieve, numpy, scipy or numba "
            "than this machine. Install the same versions on every worker."
        )
    job.unpacked = job.unpacked or pickle.loads(job.payload)
    function, shared = job.unpacked
    with one_blas_thread(), jobs.job(threads=1), notices() as heard:
        return function(shared, pickle.loads(task)), [with_marks(notice) for notice in heard]


def _packed(thing: Any) -> bytes:
    """Users' own modules travel with the job, since workers cannot import them."""
    modules = [module for module in loose_modules(thing) if module.__name__ != "__main__"]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(thing)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler` and give "
            "its address as tcp://HOST:PORT."
        ) from None


def _finishing(numbers: Mapping[Future, int], client: Client) -> Iterator[tuple[int, Any]]:
    told: set[str] = set()
    for future in as_completed(numbers, loop=client.loop):
        result, heard = future.result()
        for notice in heard:
            if notice not in told:
                told.add(notice)
                notify(notice)
        yield numbers[future], result


@contextmanager
def on_cluster(
    function: Callable[[Any, Any], Any], shared: Any, tasks: Mapping[int, Any], address: str
) -> Iterator[Iterator[tuple[int, Any]]]:
    """Numbered results, as they finish. Dask gives the tasks of a lost worker to another."""
    name = f"fundsieve-{uuid.uuid4().hex}"
    with _connect(address) as client:
        if not client.nthreads():
            notify(f"The scheduler at {address} has no workers yet. Waiting for `dask worker {address}`.")
        client.register_plugin(_Job(_packed((function, shared))), name=name)
        try:
            numbers = {
                client.submit(_perform, name, _packed(task), key=f"{name}-{number}"): number
                for number, task in tasks.items()
            }
            yield _finishing(numbers, client)
        except KilledWorker as error:
            raise InputError(
                f"A task killed each worker that tried it: {error} Give them more memory."
            ) from None
        finally:
            with suppress(OSError):
                client.unregister_worker_plugin(name)
