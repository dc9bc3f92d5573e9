"""Running tasks on a Dask cluster. Imported only when a scheduler is named."""

import importlib
import io
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker, Worker, WorkerPlugin, as_completed, get_worker
from distributed.comm import CommClosedError

from backtest.engine.threads import one_blas_thread
from backtest.errors import InputError, notices, notify, with_marks
from backtest.experiments.runner.fingerprint import code_digest
from backtest.experiments.runner.user_code import Modules, importable_sources, is_loose
from strategies import jobs

_PREFIX = "fundsieve-"


class _Job(WorkerPlugin):
    """The function, its shared data and the user's source files. The scheduler hands it to late workers too."""

    def __init__(self, name: str, payload: bytes, sources: Mapping[str, bytes]) -> None:
        self.name, self.payload, self.sources, self.digest = name, payload, sources, code_digest()
        self.unpacked: Any = None

    def setup(self, worker: Worker) -> None:
        folder = Path(worker.local_directory, self.name)
        for place, source in self.sources.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(source)
        # A job whose caller was killed is never torn down, and its modules may be out of date.
        _forget_modules(Path(worker.local_directory, _PREFIX))
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()

    def teardown(self, worker: Worker) -> None:
        folder = Path(worker.local_directory, self.name)
        _forget_modules(folder)
        sys.path[:] = [entry for entry in sys.path if entry != str(folder)]
        shutil.rmtree(folder, ignore_errors=True)


def _forget_modules(prefix: Path) -> None:
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(prefix)):
            sys.modules.pop(name, None)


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


class _Scout(cloudpickle.Pickler):
    """Notes whose code it meets."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.met = Modules()

    def reducer_override(self, thing: Any) -> Any:
        self.met.meet(thing)
        return super().reducer_override(thing)


def _packed(things: Sequence[Any]) -> tuple[list[bytes], dict[str, bytes]]:
    """Each thing with the user's own modules that it uses, and the files that those may import later."""
    scout = _Scout()
    try:
        scout.dump(things)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"A method or weighting cannot be sent to the Dask workers ({error}). Open files, locks and "
            "connections where they are used, and do not keep them."
        ) from error
    loose = list(filter(is_loose, scout.met.all()))
    by_value = [module for module in loose if module.__name__ != "__main__"]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return list(map(cloudpickle.dumps, things)), importable_sources(loose)
    finally:
        for module in by_value:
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
    function: Callable[[Any, Any], Any], shared: Any, tasks: Mapping[int, Any], address: str, resuming: str
) -> Iterator[Iterator[tuple[int, Any]]]:
    """Numbered results, as they finish. Dask gives the tasks of a lost worker to another.

    ``resuming`` says what becomes of the finished tasks if the scheduler is lost.
    """
    name = f"{_PREFIX}{uuid.uuid4().hex}"
    (payload, *parcels), sources = _packed([(function, shared), *tasks.values()])
    with _connect(address) as client:
        try:
            if not client.nthreads():
                notify(f"The scheduler at {address} has no workers yet. Waiting for `dask worker {address}`.")
            client.register_plugin(_Job(name, payload, sources), name=name)
            numbers = {
                client.submit(_perform, name, parcel, key=f"{name}-{number}"): number
                for number, parcel in zip(tasks, parcels, strict=True)
            }
            yield _finishing(numbers, client)
        except KilledWorker as error:
            raise InputError(
                f"A task killed each worker that tried it: {error} Give them more memory."
            ) from None
        except Exception as error:
            # What a lost scheduler raises depends on what the client was doing.
            if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
                raise
            raise InputError(
                f"The Dask scheduler at {address} was lost. Start it again, and repeat the job. {resuming}"
            ) from error
        finally:
            if client.status == "running":
                with suppress(Exception):  # it must not hide why the job ended
                    client.unregister_worker_plugin(name)
