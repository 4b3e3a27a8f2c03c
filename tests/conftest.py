import gc
import json
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from censor_bench.cli import main
from censor_bench.output import progress

os.environ.setdefault("OMP_NUM_THREADS", "1")
gc.set_threshold(100_000, 20, 100)  # Collections take a tenth of the time while Numba compiles.
progress.PATIENCE = 3_600  # What a test finds on standard error must not depend on the machine's speed.
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture
def bench(capsys):
    """Run censor-bench in this process; gives its exit status, standard output and standard error."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def inline_cells(monkeypatch, tmp_path):
    """Work in `tmp_path`, and run a sweep's or a suite's cells in this process, as a worker takes seconds to start."""
    from censor_bench.sweep import workers

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(workers, "run_locally", lambda jobs, _: ((job, workers.run_job(job)) for job in jobs))


@pytest.fixture
def public_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture
def suite(bench, inline_cells, monkeypatch):
    """Without the figures, which take seconds."""
    monkeypatch.setattr("censor_bench.output.figures.encode", lambda figure, kind: b"")

    def run(*words):
        status, out, err = bench("suite", "--json", *words)
        return status, out and json.loads(out), err

    return run
