"""Progress shows on a terminal, and not in a pipe."""

import os
import pty
import re
import subprocess
import sys

import pytest

from ukf_estimator.progress import counted, current_tasks, share_done, working

# The command, with even the briefest task shown
PROGRAM = """
import sys
from ukf_estimator import terminal
from ukf_estimator.cli.main import main
terminal.BRIEF, terminal.REDRAW = 0, 0.002
sys.exit(main())
"""


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-c", PROGRAM, *map(str, arguments)]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        try:
            while block := os.read(ours, 2**16):
                shown += block
        except OSError:  # the command has closed its end
            pass
        os.close(ours)
        assert process.wait(60) == 0, shown
    return shown.decode()


def test_a_task_inside_another_is_one_of_its_steps():
    with working("outer", 4) as outer:
        outer.done = 1
        shares = [share_done(current_tasks()) for _ in counted("ab", "inner", 2)]
        with working("of unknown length"):
            assert share_done(current_tasks()) == 0.25
    assert shares == [0.25, 0.375]
    assert share_done(current_tasks()) is None


@pytest.mark.parametrize(
    ("arguments", "title", "result"),
    [
        ("replay {log} --smooth", "tracking", "Verdict"),
        ("evaluate {log} {log} --jobs 2", "evaluating", "GOSPA"),
        ("simulate --duration 200 --output {log}", "simulating", "Wrote"),
    ],
)
def test_a_terminal_gets_a_bar_that_is_wiped_before_the_result(log, arguments, title, result):
    shown = on_a_terminal(*arguments.format(log=log).split())
    assert re.search(rf"\[[# ]+\] +\d+% +\d+ s  {title}", shown)
    assert re.search(rf"\r +\r[^\r\[]*(\r\n[^\r\[]*)*{result}", shown)


@pytest.mark.parametrize("command", ["replay", "evaluate", "tune"])
def test_a_pipe_gets_no_progress(cli, log, command):
    remarks = cli(command, *[log] * (1 if command == "replay" else 3), *["--jobs", 1] * (command != "replay")).err
    assert remarks in ("", "Pass --output FILE to save these as a parameter file.\n")
