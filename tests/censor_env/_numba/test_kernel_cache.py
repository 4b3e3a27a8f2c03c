"""The cache of compiled kernels never gives stale or damaged code."""

import errno
import importlib
import os
import sys
from typing import NamedTuple

import numba
import pytest

from censor_env._numba import cache as kernel_cache
from censor_env._numba.jit import compiled

INNER = """
from censor_env._numba.jit import compiled, inlined
FACTOR = 2

@inlined
def scaled(value):
    return FACTOR * value

@compiled
def linked(value):
    return scaled(value)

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

    def call(argument=10, inner=INNER, outer=OUTER):
        folder = tmp_path_factory.mktemp("copy")
        monkeypatch.syspath_prepend(folder)
        for name, source in (("inner_kernels", inner), ("outer_kernels", outer)):
            (folder / f"{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, name, raising=False)
        monkeypatch.setattr(kernel_cache, "_in_memory", {})
        with numba.core.event.install_recorder("numba:compile") as compilations:
            result = importlib.import_module("outer_kernels").kernel(argument)
        return result, not compilations.buffer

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


def test_a_kernel_whose_callee_has_left_the_cache_is_compiled_again(run, cache):
    outer = OUTER.replace(".scaled", ".linked")
    assert [run(outer=outer), run(outer=outer)] == [(21, False), (21, True)]
    (callee,) = cache.glob("*linked*")
    callee.unlink()
    assert [run(outer=outer), run(outer=outer)] == [(21, False), (21, True)]
    assert run(outer=outer, inner=INNER.replace("FACTOR = 2", "FACTOR = 3")) == (31, False)


@pytest.mark.parametrize(
    ("platform", "settings", "folder"),
    [
        ("linux", {}, "home/.cache/censor-env"),
        ("linux", {"XDG_CACHE_HOME": "xdg"}, "xdg/censor-env"),
        ("darwin", {}, "home/Library/Caches/censor-env"),
        ("win32", {"LOCALAPPDATA": "local"}, "local/censor-env/censor-env/Cache"),
        ("linux", {"NUMBA_CACHE_DIR": "chosen", "XDG_CACHE_HOME": "xdg"}, "chosen"),
    ],
)
def test_the_cache_is_where_the_platform_keeps_them(monkeypatch, platform, settings, folder):
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", {"HOME": "home", "USERPROFILE": "home", **settings})
        patch.setattr(sys, "platform", platform)
        found = kernel_cache.cache_folder()
    assert found.as_posix() == folder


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
