"""The versions of the suite. None ever changes: a change is a new version, whose results stand apart."""

from . import version1, version2

SUITES = {suite.version: suite for suite in (version1.SUITE, version2.SUITE)}
VERSION = 1  # What a command means if nothing names a version
TASKS = SUITES[VERSION].tasks
