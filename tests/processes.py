"""Runs a function in a real process of its own, which costs a fork and not an interpreter's start."""

import os
import resource
import sys
import traceback
import warnings
from pathlib import Path

import pytest

needs_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="it relies on Linux's fork and resource limits"
)


def in_a_child(function):
    """The status that `function` returns: 0 for None, 99 for an exception, or minus the signal that killed it."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of BLAS's idle threads
        pid = os.fork()
    if pid:
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    status = 99
    try:
        status = function() or 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def cap_memory(n_megabytes):
    """Let this process's address space grow by no more than this."""
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + (n_megabytes << 20),) * 2)
