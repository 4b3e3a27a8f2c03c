"""The cache of compiled kernels never gives stale or damaged code, and kernels also run without the compiler."""

import errno
import importlib
import json
import os
import subprocess
import sys
from typing import NamedTuple

import kernel_tour
import pytest

from censor_env._numba.jit import compiled

INNER = """
from censor_env._numba.jit import inlined
FACTOR = 2

@inlined
def scaled(value):
    return FACTOR * value

@inlined
def unused(value):
    return value - 1
"""
OUTER = """
import inner_kernels
from censor_env._numba.jit import compiled

@compiled
def kernel(value):
    return inner_kernels.scaled(value) + 1
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "kernels"


@pytest.fixture
def run(cache, tmp_path_factory, monkeypatch):
    """Import the two modules afresh from a new folder; gives the kernel's result, and whether it was cached."""

    def call(argument=10, inner=INNER):
        folder = tmp_path_factory.mktemp("copy")
        monkeypatch.syspath_prepend(folder)
        for name, source in (("inner_kernels", inner), ("outer_kernels", OUTER)):
            (folder / f"{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, name, raising=False)
        kernel = importlib.import_module("outer_kernels").kernel
        return kernel(argument), bool(kernel.stats.cache_hits)

    return call


def test_copies_share_code_until_something_that_it_reaches_changes(run):
    assert run() == (21, False)
    assert run() == (21, True)
    assert run(inner="# A comment\n" + INNER.replace("value - 1", "value - 2")) == (21, True)
    assert run(inner=INNER.replace("FACTOR = 2", "FACTOR = 3")) == (31, False)
    assert run(inner=INNER.replace("FACTOR * value", "FACTOR + value")) == (13, False)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[: len(whole) // 2], lambda whole: whole[:900] + bytes(200) + whole[1100:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_entry_is_a_miss_and_gets_mended(run, cache, damage):
    run()
    (entry,) = cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


def test_one_variants_code_is_never_taken_for_anothers(run, cache):
    run(10), run(0.25)
    first, second = cache.iterdir()
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0]), first.write_bytes(contents[1])
    assert [run(10), run(0.25)] == [(21, False), (1.5, False)]


def first_field(pair):
    return pair.left


def test_the_order_of_an_arguments_fields_counts(cache):
    for fields, expected in ((["left", "right"], 1), (["right", "left"], 2)):
        pair = NamedTuple("Pair", [(field, int) for field in fields])
        assert compiled(first_field)(pair(1, 2)) == expected


def test_a_failed_save_is_ignored(run, cache, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert run() == (21, False) and not any(cache.iterdir())
    cache.rmdir()
    cache.write_text("a file in the folder's place")
    assert run() == (21, False)


def test_ctrl_c_in_the_compilers_callback_is_raised_and_spoils_nothing():
    program = """
import numba.core.codegen as codegen, pytest
library, presses = codegen.JITCodeLibrary, []
keep = library._object_compiled_hook

def press_or_keep(_, module, code):
    if presses:
        raise presses.pop()
    keep(module, code)

library._object_compiled_hook = classmethod(press_or_keep)
from censor_env._numba.jit import compiled
def make(step): return compiled(lambda value: value + step)  # A closure, which is never cached
make(1)(1)
kernel = make(2)
presses.append(KeyboardInterrupt)
pytest.raises(KeyboardInterrupt, kernel, 1)
print(kernel(1))
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("3\n", "")


@pytest.mark.slow
def test_kernels_give_the_same_results_without_the_compiler():
    command = [sys.executable, "-W", "error::RuntimeWarning", kernel_tour.__file__]
    result = subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    interpreted = json.loads(result.stdout)
    for label, numbers in kernel_tour.tour().items():
        assert interpreted[label] == pytest.approx(numbers, rel=1e-12), label
