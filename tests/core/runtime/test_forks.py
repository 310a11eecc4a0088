"""A forked process gives its result or its error, obeys signals, and is not left behind."""

import sys
from signal import SIGTERM

import pytest

from support.processes import call, processes_in

# In a process of its own, since that of the tests has threads and MPI.
_SCRIPT = """
import os, time
from cahnflow.core.runtime.forks import in_background
parent = os.getpid()
with in_background(lambda: {function}) as result:
    print({block})
"""


@pytest.mark.parametrize(
    ("function", "block", "ok", "last_line"),
    [
        ("(os.getpid() == parent, bytes(10**6))", "result()[0]", True, "False"),
        ("os.getpid() == parent or os.kill(os.getpid(), 9)", "result()", True, "True"),
        ("1 / 0", "result()", False, "ZeroDivisionError: division by zero"),
        ("time.sleep(10**6)", "1 / 0", False, "ZeroDivisionError: division by zero"),
        ("bytes(10**6)", "print('killed', flush=True), os.kill(parent, 9)", False, "killed"),
    ],
    ids=["result", "it is killed", "it fails", "the caller fails", "the caller is killed"],
)
def test_a_function_in_the_background(tmp_path, function, block, ok, last_line):
    script = _SCRIPT.format(function=function, block=block)
    printed = call([sys.executable, "-c", script], tmp_path, ok=ok)
    assert printed.splitlines()[-1] == last_line
    assert printed.count("Traceback") <= 1
    assert processes_in(tmp_path) == []


def test_a_fork_dies_of_a_signal_at_once_though_its_parent_handles_them():
    script = (
        "import time; from cahnflow.core.runtime import forks, interrupts\n"
        "with interrupts.handling(print):\n"
        "    (fork := forks.Fork(lambda: time.sleep(100))).terminate(); print(fork.wait())"
    )
    assert call([sys.executable, "-c", script]) == f"{-SIGTERM}\n"
