"""Running jobs in parallel, keeping each result so that an interrupted evaluation resumes."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import joblib

import p300_export
import p300_runtime
import p300_train
from p300_bridge.errors import UserError
from p300_runtime.files import write_atomically
from p300_runtime.recording import events_path
from p300_train.evaluation.job import Job, Result, run_job

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10


def run_jobs(
    jobs: Sequence[Job],
    folder: Path,
    progress: Callable[[float], None],
    processes: int | None = None,
    cluster: str | None = None,
) -> list[Result]:
    """A result for each job, in order. One in `folder` is used if its files and our code are unchanged."""
    folder.mkdir(parents=True, exist_ok=True)
    code = _code_digest()
    paths = [folder / f"{_digest(job, code)}.json" for job in jobs]
    results = {index: result for index, path in enumerate(paths) if (result := _kept(path))}
    if results:
        log.info("%d of %d jobs are done already.", len(results), len(jobs))
        progress(len(results) / len(jobs))
    waiting = [joblib.delayed(_numbered)(k, job) for k, job in enumerate(jobs) if k not in results]
    if waiting:
        with _workers(min(processes or joblib.cpu_count(), len(waiting)), cluster):
            for index, result in joblib.Parallel(return_as="generator_unordered", batch_size=1)(waiting):
                results[index] = result
                if "error" not in result:
                    write_atomically(paths[index], json.dumps(result))
                progress(1 / len(jobs))
    return [results[index] for index in range(len(jobs))]


def _numbered(index: int, job: Job) -> tuple[int, Result]:
    return index, run_job(job)


@contextmanager
def _workers(processes: int, cluster: str | None) -> Iterator[None]:
    if cluster is None:
        with joblib.parallel_config("loky", n_jobs=processes, inner_max_num_threads=1):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise UserError(
            "--cluster needs Dask. In a clone of p300edge, run: pip install -c constraints.txt '.[cluster]'"
        ) from None
    try:
        client = Client(cluster, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise UserError(
            f"No Dask scheduler answers at {cluster}. Start one with `dask scheduler`, and give the address "
            "that it prints, as in tcp://127.0.0.1:8786."
        ) from error
    with client:
        if not client.nthreads():
            log.info("Waiting for a worker to join the cluster. Start one with: dask worker %s", cluster)
            client.wait_for_workers(1)
        with joblib.parallel_config("dask", n_jobs=-1):
            yield


def _kept(path: Path) -> Result | None:
    try:
        result = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return result if isinstance(result, dict) and "pictures" in result else None


def _digest(job: Job, code: str) -> str:
    runs = (*job.split.fit, *job.split.test, *job.split.scale)
    files = [path.stat() for run in runs for path in (run.path, events_path(run.path)) if path.exists()]
    stamps = [(file.st_size, file.st_mtime_ns) for file in files]
    return hashlib.sha256(repr((code, job, stamps)).encode()).hexdigest()[:20]


def _code_digest() -> str:
    """Of all the source that a result can depend on, which also versions the stored results."""
    digest = hashlib.sha256()
    for package in (p300_runtime, p300_export, p300_train):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            if path.parent.name != "report":
                digest.update(path.read_bytes())
    return digest.hexdigest()
