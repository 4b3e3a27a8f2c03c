"""The command line under Ctrl-C, without disk or memory, and with names that a terminal cannot take."""

import errno
import importlib
import io
import os
import signal
import subprocess
import sys
import typing

import pytest

from censor_bench import cli
from censor_bench.output import tables
from censor_env import Scenario, files

# `solve` is replaced by the given body, which is slow or is interrupted in an awkward place.
AWKWARD = """
import ctypes, signal, sys, time, types
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(): signal.raise_signal(signal.SIGINT)
def solve():
    {body}
    time.sleep(20)
    sys.exit('not interrupted')
sys.modules["censor_bench.commands.solve"] = types.SimpleNamespace(solve=solve)
sys.argv[1:] = ["solve"]
from censor_bench.cli import main, progress
progress.PATIENCE = 3600
sys.exit(main())
"""


def python(program, **options):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=100, **options)


@pytest.mark.parametrize(
    "body",
    [
        "ctypes.CFUNCTYPE(None)(press)()",
        "type('Finalized', (), {'__del__': lambda _: press()})()",
        "import swallows",
        "import converts",
    ],
)
def test_ctrl_c_is_not_lost_in_a_callback_or_an_import(body, tmp_path):
    for name, reaction in (("swallows", "pass"), ("converts", "raise RuntimeError('failed to initialise')")):
        (tmp_path / f"{name}.py").write_text(f"import __main__\ntry: __main__.press()\nexcept: {reaction}")
    result = python(AWKWARD.format(body=body), cwd=tmp_path)
    assert (result.returncode, result.stderr) == (130, b"")


@pytest.mark.parametrize(
    "trigger",
    [
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'typer' and press())",
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'llvmlite' and press())",
        "from numba.core.codegen import JITCodeLibrary as Code\n"
        "Code._object_compiled_hook = classmethod(lambda *_: press())",
    ],
    ids=["first import", "numba's import", "compiler's callback"],
)
def test_ctrl_c_during_the_real_imports_and_first_compilation(trigger, tmp_path):
    program = (
        "import signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def press(done=[]): done or done.append(1) or signal.raise_signal(signal.SIGINT)\n"
        f"{trigger}\n"
        "from censor_bench.cli import main, progress\n"
        "progress.PATIENCE = 3600\n"
        "sys.exit(main(['solve', 'two-node']))"
    )
    result = python(program, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)})
    assert (result.returncode, result.stdout, result.stderr) == (130, b"", b"")


def test_the_command_leaves_ctrl_c_as_it_found_it(bench):
    before = signal.getsignal(signal.SIGINT), sys.unraisablehook
    assert bench("solve", "--help")[0] == 0
    assert (signal.getsignal(signal.SIGINT), sys.unraisablehook) == before


def test_a_full_disk_names_the_file_and_keeps_the_old_one(bench, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    target = tmp_path / "thresholds.csv"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    status, _, errors = bench("solve", "two-node", "--csv", target, "--overwrite")
    assert (status, errors) == (2, f"censor-bench: error: {target}: No space left on device\n")
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "old"


def test_running_out_of_memory_is_one_line(bench, monkeypatch):
    monkeypatch.setattr(Scenario, "load", lambda _: bytearray(2**62))
    assert bench("solve", "two-node") == (2, "", "censor-bench: error: out of memory\n")


def test_a_reader_that_leaves_gets_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    program = AWKWARD.format(body="return print('a result')")
    result = subprocess.run([sys.executable, "-c", program], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (cli.READER_LEFT, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_behind_standard_output_is_named():
    with open("/dev/full", "w") as full:
        program = AWKWARD.format(body="return print('a result')")
        result = subprocess.run([sys.executable, "-c", program], stdout=full, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (2, b"censor-bench: error: standard output: No space left on device\n")


def test_printable_spells_out_only_what_a_terminal_would_obey():
    assert files.printable("a\x1b[2J\n\x9b\u202e\udcff") == r"a\x1b[2J\n\x9b\u202e\udcff"
    assert files.printable("Zürich 温室 C:\\data") == "Zürich 温室 C:\\data"


@pytest.mark.parametrize("encoding, name", [("cp1252", r"\u6e29\x07 1 ± 2"), ("ascii", r"\u6e29\x07 1 +/- 2")])
def test_a_table_stays_aligned_in_any_encoding(encoding, name, monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", output)
    tables.print_table("title", tables.Table(["Node", "Share"], [["温\a 1 ± 2", "10"], ["b", "5"]]))
    *_, first, second = output.buffer.getvalue().decode(encoding).splitlines()
    assert first.startswith(name) and len(first) == len(second)


def test_no_command_passes_a_name_on_raw(tmp_path, monkeypatch):
    name = "温\x1b[2J"
    monkeypatch.chdir(tmp_path)
    Scenario.line(2, energy=40, name=name, names=[name, "b"], sinks=[name * 2]).save("named.toml")
    for words in (
        ["solve", "named.toml"],
        ["scenario", "named.toml", "--energy", "50"],
        ["compare", "named.toml", "--policies", "gct", "--episodes", "2", "--explain"],
        ["compare", name],
    ):
        output = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        monkeypatch.setattr(sys, "stdout", output)
        monkeypatch.setattr(sys, "stderr", output)
        assert cli.main(words) == (cli.USER_ERROR if name in words else 0)
        shown = output.buffer.getvalue().decode("cp1252")
        assert r"\u6e29\x1b[2J" in shown and "\x1b" not in shown and r"\u25" not in shown, words


def whole_number_options(command):
    function = getattr(importlib.import_module(f"censor_bench.commands.{command}"), command)
    kinds = typing.get_type_hints(function)
    return [name for name, kind in kinds.items() if kind in (int, int | None) and name != "return"]


@pytest.mark.parametrize("command", ["compare", "reproduce", "scenario", "speed", "train"])
def test_a_number_of_400_digits_is_refused_in_one_line(command, bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = [] if command in ("reproduce", "speed") else ["two-node"]
    options = whole_number_options(command)
    assert options
    for option in options:
        if (command, option) != ("compare", "seed"):
            status, output, errors = bench(command, *scenario, "--" + option.replace("_", "-"), 10**400)
            assert (status, output, errors.count("\n")) == (cli.USER_ERROR, "", 1), option
    assert not any(tmp_path.iterdir())


def test_episodes_take_a_seed_of_any_length(bench):
    def table(seed):
        status, output, _ = bench("compare", "two-node", "--policies", "ns,gct", "--episodes", 3, "--seed", seed)
        assert status == 0
        return output.splitlines()[1:]

    assert table(10**400) == table(10**400) != table(0)  # 2**64 divides 10**400.
