"""What a command prints. Progress is one line on standard error, and appears on a terminal only."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .progress import current_tasks, share_done

BAR_WIDTH = 24  # characters
USUAL_WIDTH = 80  # of a terminal that does not tell its own
REDRAW = 0.2  # s
BRIEF = 0.5  # s; a task that is over sooner is not shown

_lock = threading.Lock()
_drawn = 0  # characters on the line of progress


def say(text: str) -> None:
    """Print a remark. It goes to standard error, which leaves standard output to the result."""
    with _lock:
        _draw("")
        print(text, file=sys.stderr, flush=True)


def print_result(text: str) -> None:
    with _lock:
        _draw("")
        try:
            print(text, flush=True)
        except OSError as error:
            error.filename = "standard output"
            raise


@contextmanager
def showing_progress() -> Iterator[None]:
    """Keep the line of progress up to date during a block. A thread does it, so work that cannot report still shows."""
    if not sys.stderr.isatty():
        yield
        return
    started, ended = time.monotonic(), threading.Event()

    def keep_drawing() -> None:
        with suppress(OSError):  # the terminal has gone
            ended.wait(BRIEF)
            while not ended.wait(REDRAW):
                with _lock:
                    _draw(_line(started))

    thread = threading.Thread(target=keep_drawing, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        with suppress(OSError):
            _draw("")


def _line(started: float) -> str:
    now, tasks = time.monotonic(), current_tasks()
    title = ": ".join(task.title for task in tasks if now - task.started >= BRIEF) or "working"
    share = share_done(tasks)
    bar = "" if share is None else f"[{'#' * round(share * BAR_WIDTH):<{BAR_WIDTH}}] {share:4.0%} "
    return f"{bar}{now - started:3.0f} s  {title}"


def _draw(line: str) -> None:
    """Replace the line of progress. A line that wrapped could not be replaced, so it is cut to fit."""
    global _drawn
    if line or _drawn:
        line = line[: (os.get_terminal_size(sys.stderr.fileno()).columns or USUAL_WIDTH) - 1]
        print(f"\r{line:<{_drawn}}\r", end="", file=sys.stderr, flush=True)
        _drawn = len(line)
