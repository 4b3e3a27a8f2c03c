"""Running jobs, in local processes or on a Dask cluster."""

import contextlib
import dataclasses
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeAlias, TypeVar

from censor_env import InputError
from censor_env.core import available_cores

from ..failures import Failure
from .cells import Finished, Job
from .scratch import scratch_folder

AnyJob = TypeVar("AnyJob", bound=Job)
Stream: TypeAlias = Generator[tuple[AnyJob, Finished], None, None]  # In the order in which they finish

_STANDARD_INPUT, _STANDARD_OUTPUT, _STANDARD_ERROR = 0, 1, 2
_DIED = Finished(failure=Failure("input", "its worker died: it was killed, crashed or ran out of memory", ""))


@dataclasses.dataclass(frozen=True)
class Workers:
    """Where jobs run: on the cluster of a Dask `scheduler`, or else in local processes, by default one a core."""

    processes: int | None = None
    scheduler: str | None = None

    def run(self, jobs: Sequence[AnyJob]) -> contextlib.closing[Stream[AnyJob]]:
        if self.scheduler:
            return contextlib.closing(run_on_cluster(jobs, self.scheduler))
        return contextlib.closing(run_locally(jobs, self.processes or available_cores()))


def run_job(job: Job) -> Finished:
    """In this process. A failure names the user's own files, and not the copies that were run."""
    with scratch_folder() as scratch:
        try:
            finished = job.run(scratch)
        except (Exception, SystemExit) as error:  # Whatever it is, the other cells go on.
            finished = Finished(failure=Failure.of(error))
    if (failure := finished.failure) is None:
        return finished
    texts = (text.replace(str(scratch), str(job.origin or scratch)) for text in (failure.summary, failure.traceback))
    return finished._replace(failure=Failure(failure.kind, *texts))


def _failed(error: BaseException) -> Finished:
    return _DIED if isinstance(error, BrokenProcessPool) else Finished(failure=Failure.of(error))


def _start_worker(wait_for_parent: Callable[[], object]) -> None:
    """Make a worker leave when its parent does, even if that was killed."""

    def leave() -> None:
        with contextlib.suppress(EOFError):
            wait_for_parent()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave, daemon=True).start()
    os.dup2(_STANDARD_ERROR, _STANDARD_OUTPUT)  # What a user's code prints must not land among the results.
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # Or torch takes every core, in every worker.


def run_locally(jobs: Sequence[AnyJob], processes: int) -> Stream[AnyJob]:
    """Each process has a pool of its own, so that a crash takes only the job that caused it."""
    context = multiprocessing.get_context("spawn")
    workers_end, sweeps_end = context.Pipe(duplex=False)
    waiting = sorted(jobs, key=lambda job: job.code or "")[::-1]  # Few changes of code mean few new processes.
    idle_pools: list[tuple[str | None, ProcessPoolExecutor]] = []  # Each with the code that it has loaded
    running: dict[Future[Finished], tuple[AnyJob, ProcessPoolExecutor]] = {}

    def pool_for(job: Job) -> ProcessPoolExecutor:
        """Two policies may each have a module of the same name, and a process would import only the first."""
        while idle_pools:
            loaded, pool = idle_pools.pop()
            if loaded in (None, job.code):
                return pool
            pool.shutdown()
        return ProcessPoolExecutor(1, context, _start_worker, (workers_end.recv,))

    try:
        while waiting or running:
            while waiting and len(running) < processes:
                pool = pool_for(waiting[-1])
                with contextlib.suppress(BrokenProcessPool):  # It died between jobs: take another.
                    future = pool.submit(run_job, waiting[-1])
                    running[future] = waiting.pop(), pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                idle_pools.append((job.code, pool))
                error = future.exception()
                yield job, _failed(error) if error else future.result()
    finally:
        sweeps_end.close()
        for _, pool in [*idle_pools, *running.values()]:
            pool.shutdown()


def run_apart(job: Job) -> Finished:
    """In a new process. A cluster's workers have threads, and keep the modules that earlier sweeps loaded."""
    command = [sys.executable, "-c", f"import {__name__} as workers; workers.serve_one_job()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin and child.stdout
        try:
            pickle.dump(job, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            return _DIED


def serve_one_job() -> None:
    """The other end of `run_apart`."""
    with os.fdopen(os.dup(_STANDARD_OUTPUT), "wb") as answers:
        job = pickle.load(sys.stdin.buffer)
        _start_worker(lambda: os.read(_STANDARD_INPUT, 1))
        pickle.dump(run_job(job), answers)


def run_on_cluster(jobs: Sequence[AnyJob], address: str) -> Stream[AnyJob]:
    """On the workers of the Dask scheduler at that address."""
    try:
        import distributed
    except ImportError as error:
        raise ImportError("--scheduler needs Dask: install the extra, censor-env[cluster]") from error

    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:  # No answer, or no address
        raise InputError(f"--scheduler {address}: {error}") from None
    with client:
        pending = {client.submit(run_apart if job.code else run_job, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(list(pending), loop=client.loop):
            try:
                finished = future.result()
            except Exception as error:  # Dask gives up on a job that has killed several workers.
                finished = _failed(error)
            yield pending.pop(future), finished
            future.release()
