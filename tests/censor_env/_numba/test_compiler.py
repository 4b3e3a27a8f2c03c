"""Kernels compile whatever becomes of Numba's private API, say so if that is slow, and survive Ctrl-C."""

import gc
import signal
import sys
import threading
import time
import warnings
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import codegen, event, lowering
from numba.core.compiler import CompileResult

from censor_env._numba import cache, compiler, waiting
from censor_env._numba.jit import compiled, expanded, inlined


class Row(NamedTuple):
    values: np.ndarray
    weight: float


@expanded
def row_of(values, index):
    return Row(values[index], 0.5)


@inlined
def weighted(row, column, factor=2):
    return row.values[column] * row.weight * factor


@compiled
def ends(row):
    return weighted(row, 0) + weighted(row, np.int32(len(row.values) - 1), factor=4)


def total(values):
    result = 0.0
    for index in range(len(values)):
        result += ends(row_of(values, index))
    return result


VALUES, TOTAL = np.array([[1.0, 2, 3], [4, 5, 6]]), (1 + 2 * 3) + (4 + 2 * 6)


@pytest.fixture(autouse=True)
def entries(tmp_path, monkeypatch):
    """A process that has compiled none of these kernels, and the folder of its cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiler, "_methods", list(compiler._methods))
    compiler._callee.cache_clear()
    return tmp_path / "kernels"


def test_each_kernel_is_compiled_once_whatever_its_literals(entries):
    with event.install_recorder("numba:compile") as recorder:
        assert compiled(total)(VALUES) == TOTAL
    names = [step.data["dispatcher"].__name__ for _, step in recorder.buffer if step.is_start]
    assert [names.count(name) for name in ("total", "ends", "weighted")] == [1, 1, 2]  # Once with its default
    assert len(list(entries.iterdir())) == 2 and gc.isenabled()


@pytest.mark.parametrize(
    ("move", "is_cached"),
    [
        (lambda patch: patch.setitem(sys.modules, "censor_env._numba.pipeline", None), True),
        (lambda patch: patch.setattr("censor_env._numba.pipeline._Lowering.lowering_class", lowering.BaseLower), True),
        (lambda patch: patch.setitem(sys.modules, "censor_env._numba.cache", None), False),
        (lambda patch: patch.delattr(CompileResult, "_reduce"), False),
        (lambda patch: patch.setattr(cache, "NullCache", int), False),
        (lambda patch: patch.setattr(compiler, "_PRIVATE_OPTIONS", {"_nrt_by_another_name": False}), False),
    ],
    ids=["pipeline's imports", "lowering", "cache's imports", "saving", "dispatcher's cache", "options"],
)
def test_a_private_api_that_has_moved_costs_only_time(move, is_cached, monkeypatch, entries):
    move(monkeypatch)
    with pytest.warns(UserWarning, match="take longer" if is_cached else "anew in each process"):
        assert compiled(total)(VALUES) == TOTAL
    assert any(entries.glob("*total*")) == is_cached
    with warnings.catch_warnings(action="error"):  # The next kernel goes straight to what works.
        assert compiled(total)(VALUES[:1]) == 7


def test_entries_that_numba_can_no_longer_load_are_passed_over(monkeypatch):
    compiled(total)(VALUES)
    monkeypatch.delattr(CompileResult, "_rebuild")
    with pytest.warns(UserWarning, match="take longer"):
        assert compiled(total)(VALUES) == TOTAL


def test_a_faulty_kernel_gets_numbas_own_error():
    with pytest.raises(numba.TypingError, match="nonesuch"):
        compiled(lambda values: values.nonesuch)(VALUES)


def test_only_a_long_wait_is_announced_and_only_once(monkeypatch, caplog):
    monkeypatch.setattr(waiting, "_notice", waiting._Notice())
    monkeypatch.setattr(waiting, "_SILENT_SECONDS", 1_000)
    compiled(lambda value: value + 1)(1)
    assert caplog.messages == []
    monkeypatch.setattr(waiting, "_SILENT_SECONDS", 0)
    compiled(lambda value: value + 2)(1), compiled(lambda value: value + 3)(1)
    assert caplog.messages == ["censor-env: compiling kernels, to be cached for later runs"]


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_in_the_compilers_callback_is_raised_and_spoils_nothing(monkeypatch):
    presses = [signal.SIGINT]

    def press(library, name, value):
        if name == "_compiled" and value and presses:  # LLVM is calling back with the machine code.
            signal.pthread_kill(threading.main_thread().ident, presses.pop())
            time.sleep(0.1)
        object.__setattr__(library, name, value)

    monkeypatch.setattr(codegen.JITCodeLibrary, "__setattr__", press)
    before, kernel = signal.signal(signal.SIGINT, signal.default_int_handler), compiled(total)
    try:
        with pytest.raises(KeyboardInterrupt):
            kernel(VALUES)
    finally:
        signal.signal(signal.SIGINT, before)
    assert kernel(VALUES) == TOTAL and len(compiler.dispatcher_of(kernel).signatures) == 1
