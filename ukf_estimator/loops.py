"""Loops over the rows of tables, written once. numba compiles them, and without it Python runs them as they stand.

    @loop
    def _slow(tracks: Table[Track], factor: float) -> None:
        for track in tracks:
            track.motion.speed *= factor

    _slow[backend](tracks, 0.1)  # the backend is "numba" or "numpy"

A loop may call plain functions, which are compiled with it. It allocates nothing, and each argument is a number or a
contiguous array of the same type in every call. The machine code is entered without a check of that, unless the
environment has UKF_ESTIMATOR_CHECK_LOOPS, as in the tests. Python raises where the machine gives NaN or infinity, so
a loop guards its divisions, roots and logarithms.

For a quick first start, this module and `compile_worker` use private parts of numba. setup.py therefore names the
newest numba that has been tested.
"""

from __future__ import annotations

import gc
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from importlib import import_module
from inspect import isfunction
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, ClassVar, TypeVar

import numpy as np

from .progress import working
from .rows import rows_of

F = TypeVar("F", bound=Callable[..., Any])
COMPILING = "compiling, which only the first run has to do"
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_CHECKS = "UKF_ESTIMATOR_CHECK_LOOPS" in os.environ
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
        if _CHECKS:
            self.forms["numpy"] = self._checked(self.forms["numpy"])
        self._options = _OPTIONS | options
        self._arrays: dict[str, tuple[Any, int]] = {}  # the dtype and dimensions of each, in the first call
        Loop.every.append(self)

    def compile_and_call(self, *arguments: Any) -> Any:
        """Load the machine code for these arguments from numba's cache, or compile it."""
        import numba  # noqa: PLC0415 - optional, and slow to import

        self._check(arguments)
        scalars = {"int": numba.int64, "float": numba.float64, "bool": numba.boolean}
        signature = tuple(
            scalars.get(name) or numba.types.Array(_numba_type(value.dtype), value.ndim, "C")
            for name, value in zip(self.function.__annotations__.values(), arguments, strict=False)
        )
        with working(COMPILING if self.awaits_cache() else "loading compiled code"), _without_collection():
            code = self._compile(signature)
        self.forms["numba"] = self._checked(code) if _CHECKS else code
        return code(*arguments)

    def awaits_cache(self) -> bool:
        """Whether numba has a place to keep this loop's machine code, and has not done so yet."""
        return self._dispatcher.stats.cache_path is not None and not self._cache_files()

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        """A damaged file in the cache is replaced. A cache that cannot be written is done without."""
        for _ in ("as the cache is", "without this loop's files"):
            try:
                return self._dispatcher.compile(signature)
            except Exception:  # unpickling raises errors of any kind; one of the compiler's own comes again below
                for file in self._cache_files():
                    with suppress(OSError):
                        file.unlink()
        return self._jitted(cache=False).compile(signature)

    def _cache_files(self) -> list[Path]:
        folder = self._dispatcher.stats.cache_path
        return list(Path(folder).glob(f"*.{self._dispatcher.py_func.__qualname__}-*.nb?")) if folder else []

    @cached_property
    def _dispatcher(self) -> Any:
        try:
            return self._jitted(cache=True)
        except (RuntimeError, OSError):  # no writable place for a cache
            return self._jitted(cache=False)

    def _jitted(self, cache: bool) -> Any:
        import numba  # noqa: PLC0415

        # The cache notices changes to the loop's own file only. So its name there tells of all that it is made of.
        made_of = [numba.__version__, os.stat(self.function.__code__.co_filename).st_mtime, *_essence(self.function)]
        function = _for_numba(self.function, self._options)
        function.__qualname__ = f"{function.__name__}_{zlib.crc32(repr(made_of).encode()):08x}"
        return numba.njit(cache=cache, **self._options)(function)

    def _checked(self, form: Any) -> Any:
        def call(*arguments: Any) -> Any:
            self._check(arguments)
            return form(*arguments)

        return call

    def _check(self, arguments: tuple[Any, ...]) -> None:
        """Refuse a table of other rows than the annotation's, and an array that the machine code would misread."""
        for (name, hint), value in zip(self.function.__annotations__.items(), arguments, strict=False):
            if hint in ("int", "float", "bool"):
                continue
            kind = value.dtype, value.ndim
            if hint.startswith("Table["):
                expected = self.function.__globals__[hint.removeprefix("Table[").removesuffix("]")].dtype, 1
            else:
                expected = self._arrays.setdefault(name, kind)
            if kind != expected or not value.flags.c_contiguous:
                raise TypeError(f"{self.function.__name__} takes {name} as a contiguous {hint} of one layout")


def loop(function: F, **options: Any) -> dict[str, F]:
    return Loop(function, **options).forms


def inlined(function: F) -> F:
    """Mark a large function that is all but the whole of its loop, so that it is optimised once and not twice."""
    function.inline = "always"  # type: ignore[attr-defined]
    return function


@cache
def _numba_type(kind: np.dtype[Any]) -> Any:
    """It takes milliseconds to find for a track's row."""
    return import_module("numba").from_dtype(kind)


@contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes many objects that last, and the garbage collector would go through them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _interpreted(function: Any) -> Any:
    return lambda *arguments: function(*[_plain(one) if type(one) is np.ndarray else one for one in arguments])


def _plain(array: Any) -> Any:
    """NumPy's scalars are slow, so an array is handed over in a form that gives Python's own numbers."""
    if not (known := _recent.get(id(array))):
        if array.dtype.kind == "c":  # which a memoryview cannot give, so a loop may only read them
            return tuple(array.tolist())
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
        if value is function:  # only a column of the same name, as no loop calls itself
            return value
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


def _essence(function: Any) -> list[Any]:
    """The code and the constants of a function, and of all that it uses."""
    functions, found = [function], []
    for one in functions:
        used = [value for _, value in _used(one, one.__globals__)]
        used += [part for value in used if isinstance(value, ModuleType) for _, part in _used(one, vars(value))]
        functions += [value for value in dict.fromkeys(filter(isfunction, used)) if value not in functions]
        code = one.__code__
        found += [code.co_code, code.co_consts, code.co_names, *(value for value in used if isinstance(value, _PLAIN))]
    return found


def _used(function: Any, namespace: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in function.__code__.co_names if name in namespace]
