"""A long wait says what it is for, where standard error is no terminal too."""

import io
import sys
import threading

import pytest

from censor_bench.output import progress


@pytest.fixture
def timers(monkeypatch):
    """Timers that never run by themselves: the test calls their `function` when it wants time to have passed."""
    started = []
    monkeypatch.setattr(threading.Timer, "start", lambda timer: started.append(timer))
    return started


def test_the_innermost_activity_is_announced_once(timers, capsys):
    with progress.activity("Comparing"), progress.activity("Loading a\x1b.zip"):
        for timer in timers:
            timer.function()
    assert capsys.readouterr() == ("", "Loading a\\x1b.zip...\n")


def test_a_short_or_quiet_wait_says_nothing(timers, capsys):
    with progress.bar("Short", 2) as advance, progress.bar("Quiet", 2, quiet=True):
        advance(1)
    assert [timer.finished.is_set() for timer in timers] == [True] and capsys.readouterr() == ("", "")


def test_without_a_terminal_a_long_wait_gets_plain_lines(timers, capsys, monkeypatch):
    now = [0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.bar("Scoring", 4) as advance:
        timers[0].function()
        now[0] += 10_000
        advance(1)
        advance(1)
    assert capsys.readouterr() == ("", "Scoring...\nScoring: 25%\n")


def test_a_terminal_gets_a_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.bar("Scoring [red]", 4) as advance:
        advance(1)
    assert "Scoring [red]" in terminal.getvalue() and "25%" in terminal.getvalue()
