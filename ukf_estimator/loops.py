"""Loops over the rows of tables, written once. numba compiles them, and without it Python runs them as they stand.

    @loop
    def _age(tracks: Table, seconds: float) -> None:
        for track in tracks:
            track.age += seconds

    _age[backend](tracks, 0.1)  # the backend is "numba" or "numpy"

A loop may call plain functions, which are compiled with it. It allocates nothing, and each argument is a number or a
contiguous array of the same type in every call: the machine code is entered without a check. Python raises where the
machine gives NaN or infinity, so a loop guards its divisions, roots and logarithms.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, ClassVar, TypeVar

import numpy as np

from .progress import working
from .rows import rows_of

F = TypeVar("F", bound=Callable[..., Any])
COMPILING = "compiling, which only the first run has to do"
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_PLAIN = int, float, complex, tuple, list
_MOST_RECENT = 32
_recent: dict[int, tuple[Any, Any]] = {}  # the loops of a step share their arrays; each is kept with its plain form
_helpers: dict[FunctionType, Any] = {}  # numba's form of each function that a loop calls


class Loop:
    """Makes a function's `forms`, one for each backend. `options` are numba's."""

    every: ClassVar[list[Loop]] = []

    def __init__(self, function: Any, **options: Any) -> None:
        self.function = function
        self.forms: dict[str, Any] = {"numpy": _interpreted(function), "numba": self.compile_and_call}
        self._options = _OPTIONS | options
        Loop.every.append(self)

    def compile_and_call(self, *arguments: Any) -> Any:
        """Load the machine code for these arguments from numba's cache, or compile it."""
        import numba  # noqa: PLC0415 - optional, and slow to import

        scalars = {"int": numba.int64, "float": numba.float64, "bool": numba.boolean}
        signature = tuple(
            scalars.get(name) or numba.types.Array(numba.from_dtype(value.dtype), value.ndim, "C")
            for name, value in zip(self.function.__annotations__.values(), arguments, strict=False)
        )
        with working(COMPILING if self.awaits_cache() else "loading compiled code"):
            self.forms["numba"] = self._dispatcher.compile(signature)
        return self.forms["numba"](*arguments)

    def awaits_cache(self) -> bool:
        """Whether numba has a place to keep this loop's machine code, and has not done so yet."""
        folder = self._dispatcher.stats.cache_path
        return folder is not None and not any(Path(folder).glob(f"*.{self._dispatcher.py_func.__qualname__}-*.nbi"))

    @cached_property
    def _dispatcher(self) -> Any:
        import numba  # noqa: PLC0415

        # The cache notices changes to the loop's own file only. So its name there tells of all that it is made of.
        made_of = [numba.__version__, os.stat(self.function.__code__.co_filename).st_mtime, *_essence(self.function)]
        function = _for_numba(self.function, self._options)
        function.__qualname__ = f"{function.__name__}_{zlib.crc32(repr(made_of).encode()):08x}"
        try:
            return numba.njit(cache=True, **self._options)(function)
        except (RuntimeError, OSError):  # no writable place for a cache
            return numba.njit(**self._options)(function)


def loop(function: F, **options: Any) -> dict[str, F]:
    return Loop(function, **options).forms


def inlined(function: F) -> F:
    """Mark a large function that is all but the whole of its loop, so that it is optimised once and not twice."""
    function.inline = "always"  # type: ignore[attr-defined]
    return function


def _interpreted(function: Any) -> Any:
    return lambda *arguments: function(*[_plain(one) if type(one) is np.ndarray else one for one in arguments])


def _plain(array: Any) -> Any:
    """NumPy's scalars are slow, so an array is handed over in a form that gives Python's own numbers."""
    if not (known := _recent.get(id(array))):
        if len(_recent) >= _MOST_RECENT:
            _recent.clear()
        known = _recent[id(array)] = array, rows_of(array) if array.dtype.names else memoryview(array)
    return known[1]


def _for_numba(function: Any, options: dict[str, Any]) -> Any:
    """A copy of a function, which calls numba's forms of the functions that it uses."""

    def converted(value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith(__package__):
            module = ModuleType(value.__name__)
            vars(module).update({name: converted(part) for name, part in _used(function, vars(value))})
            return module
        if isinstance(value, FunctionType) and value not in _helpers:
            _helpers[value] = _helper(value, options)
        return _helpers[value] if isinstance(value, FunctionType) else value

    names = function.__globals__ | {name: converted(value) for name, value in _used(function, function.__globals__)}
    return FunctionType(function.__code__, names)


def _helper(function: Any, options: dict[str, Any]) -> Any:
    """Left to itself, numba would compile a function anew for each constant with which it is called."""
    import numba  # noqa: PLC0415

    inline = getattr(function, "inline", "never")
    helper = numba.njit(no_cpython_wrapper=True, inline=inline, **options)(_for_numba(function, options))
    resolve = helper.get_call_template
    helper.get_call_template = lambda arguments, named: resolve(tuple(map(numba.types.unliteral, arguments)), named)
    return helper


@cache
def _essence(function: Any) -> list[Any]:
    """The code and the constants of a function, and of all that it uses."""
    code, used = function.__code__, [value for _, value in _used(function, function.__globals__)]
    used += [part for value in used if isinstance(value, ModuleType) for _, part in _used(function, vars(value))]
    parts = [_essence(one) if isinstance(one, FunctionType) else one for one in used]
    return [code.co_code, code.co_consts, code.co_names, *(one for one in parts if isinstance(one, _PLAIN))]


def _used(function: Any, namespace: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in function.__code__.co_names if name in namespace]
