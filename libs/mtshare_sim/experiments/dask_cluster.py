"""An experiment's runs on a Dask cluster. Its workers share no disk with this process, so files travel as bytes."""

import contextlib
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import cloudpickle
import joblib
from distributed import Client, KilledWorker, Worker, WorkerPlugin, get_client, get_worker

from mtshare_core.model.errors import InvalidFieldError
from mtshare_sim.experiments.tasks import RunTask
from mtshare_sim.run_files import put_run_files

_CONNECT_S, _FIRST_WORKER_S = 10, 600
_RESUMES = "The same command carries on from the runs that have finished."
_Played = tuple[int, dict[str, Any], Mapping[str, bytes]]
"""A run's number, its summary, and its files if they are kept."""


class _Cities(WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands a plugin to every worker, also to one that joins later or replaces one that died."""

    def __init__(self, folder: Path) -> None:
        self.name = f"mtshare-{uuid.uuid4().hex}"
        self._files = _read_files(folder)

    def setup(self, worker: Worker) -> None:
        for name, content in self._files.items():
            (path := Path(worker.local_directory, self.name, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        self._files = {}

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(Path(worker.local_directory, self.name), ignore_errors=True)


def play_on_cluster(
    address: str, cities: Path, tasks: Iterable[RunTask], jobs: int | None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """As `RunTask.play` for each, in the order in which they end. The run of a worker that dies goes to another."""
    folders: dict[int, Path | None] = {}

    def call(task: RunTask) -> Any:
        folders[task.number] = task.folder
        # joblib would scatter a large object, which is then lost with its worker. The scheduler keeps bytes.
        return joblib.delayed(_play)(plugin.name, version("mtshare"), cloudpickle.dumps(task))

    with _connected(address) as client:
        client.register_plugin(plugin := _Cities(cities))
        try:
            with joblib.parallel_config("dask", client=client, wait_for_workers_timeout=_FIRST_WORKER_S):
                at_once = jobs or "2*n_jobs"
                parallel = joblib.Parallel(-1, return_as="generator_unordered", batch_size=1, pre_dispatch=at_once)
                for number, summary, files in parallel(map(call, tasks)):
                    if folder := folders[number]:
                        put_run_files(files, folder)
                    yield number, summary
        except KilledWorker:
            raise InvalidFieldError(
                "dask", f"one run killed several workers, which may lack memory. {_RESUMES}"
            ) from None
        except (CancelledError, OSError) as error:
            raise InvalidFieldError("dask", f"the cluster at {address} failed ({error!r:.200}). {_RESUMES}") from None
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):
                    client.unregister_worker_plugin(plugin.name)


def _connected(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        problem = f"no Dask scheduler answers at {address} ({error}). `dask scheduler` starts one."
        raise InvalidFieldError("dask", problem) from None


def _play(cities: str, release: str, pickled: bytes) -> _Played:
    """Make one run on a worker."""
    try:
        home = Path(get_worker().local_directory)
    except ValueError:  # Where a cluster has only one thread, joblib makes the calls in the client's process.
        return cast(_Played, get_client().submit(_play, cities, release, pickled, pure=False).result())
    if (own := version("mtshare")) != release:
        raise InvalidFieldError("dask", f"a worker has mtshare {own}, and this is {release}. Install the same on all.")
    task: RunTask = cloudpickle.loads(pickled)
    with TemporaryDirectory(dir=home) as scratch:
        number, summary = replace(task, folder=task.folder and Path(scratch)).play(home / cities)
        return number, summary, _read_files(Path(scratch))


def _read_files(folder: Path) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
