"""How far long work has come. Any part of the package can say what it is doing; `terminal.py` shows it."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Task:
    """A piece of work. One that starts inside another counts as a single one of that one's steps."""

    title: str
    total: float  # steps; 0 if their number is unknown
    done: float = 0.0
    started: float = field(default_factory=time.monotonic)


_tasks: list[Task] = []


@contextmanager
def working(title: str, total: float = 0) -> Iterator[Task]:
    """Announce a task for the length of a block. The block keeps its `done` up to date."""
    _tasks.append(task := Task(title, total))
    try:
        yield task
    finally:
        _tasks.remove(task)


def counted(items: Iterable[T], title: str, total: float) -> Iterator[T]:
    """Yield the items, each as a step of a task."""
    with working(title, total) as task:
        for item in items:
            yield item
            task.done += 1


def current_tasks() -> list[Task]:
    """Return the tasks that are under way, the outermost first. Any thread may ask."""
    return _tasks.copy()


def share_done(tasks: list[Task]) -> float | None:
    """Return how much of these nested tasks is done, from 0 to 1; or None if none of them knows its length."""
    share = None
    for task in reversed(tasks):
        if task.total:
            share = min((task.done + (share or 0.0)) / task.total, 1.0)
    return share
