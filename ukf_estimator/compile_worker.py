"""One of the processes that `compiling` starts to fill numba's cache. Its argument is its rank, from 0."""

from __future__ import annotations

import gc
import os
import sys
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from .compiling import SHARES
from .detection import compiled as detection
from .detection.segmentation import ground
from .loops import Loop
from .rows import rows_of
from .settings.definitions import FilterSettings
from .tracking.filtering import compiled
from .warm_up import rehearse_everything

# The modules that gain from the first worker's slower optimisations
HEAVY = compiled.__name__, detection.__name__, ground.__name__


def work() -> None:
    """Rehearse, and compile the loops of each module that no other worker has come to first."""
    gc.disable()  # the compiler makes many objects, and this process is soon over
    _compare_options_quickly()
    _remember_typing()
    for loop in Loop.every:
        loop.forms["numba"] = partial(_compile_or_pass, loop)
    rehearse_everything(FilterSettings())


def _compare_options_quickly() -> None:
    """numba spends a sixth of its time on comparing its options. It is enough to compare those that were set."""
    options: Any = import_module("numba.core.targetconfig").TargetConfig
    if hasattr(options(), "_values"):
        options.__eq__, options.__hash__ = lambda one, other: one._values == other._values, lambda _: 0


def _remember_typing() -> None:
    """It spends as much on finding, at each use of an operator or a record, what it has found before."""
    context: Any = import_module("numba.core.typing.context").BaseContext
    types: Any = import_module("numba.core.types")
    resolve, known = context.resolve_function_type, {}

    def remembered(self: Any, function: Any, arguments: Any, named: Any) -> Any:
        if named or not all(isinstance(one, (types.Number, types.Boolean)) for one in arguments):
            return resolve(self, function, arguments, named)
        if (key := (self, function, *arguments)) not in known:
            known[key] = resolve(self, function, arguments, named)
        return known[key]

    context.resolve_function_type = remembered
    types.Record.__repr__ = cache(types.Record.__repr__)


def _compile_or_pass(loop: Loop, *arguments: Any) -> Any:
    if _take_on(module := loop.function.__module__):
        os.environ["NUMBA_OPT"] = "3" if module in HEAVY else "1"
        return loop.compile_and_call(*arguments)
    return loop.function(*(rows_of(one) if getattr(one, "ndim", 0) and one.dtype.names else one for one in arguments))


@cache
def _take_on(module: str) -> bool:
    if module in HEAVY:
        return sys.argv[1] == "0"
    try:
        Path(os.environ[SHARES], module).mkdir()
    except FileExistsError:
        return False
    return True


if __name__ == "__main__":
    work()
    os._exit(0)  # quicker than to free all that the compiler has made
