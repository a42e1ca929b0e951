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

import zlib
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from .rows import rows_of

F = TypeVar("F", bound=Callable[..., Any])
_known_to_numba: set[FunctionType] = set()


class Loop(dict[str, F]):
    """A function's form for each backend, made on first use."""

    def __init__(self, function: F, **options: Any) -> None:
        self._function = function
        self._options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, **options}

    def __missing__(self, backend: str) -> Any:
        if backend == "numba":
            return self._compile_and_call
        return self.setdefault(backend, _interpreted(self._function))

    def _compile_and_call(self, *arguments: Any) -> Any:
        self["numba"] = _compiled(self._function, arguments, self._options)
        return self["numba"](*arguments)


def loop(function: F) -> Loop[F]:
    return Loop(function)


def _interpreted(function: Callable[..., Any]) -> Any:
    """NumPy's scalars are slow, so arrays are handed over in forms that give Python's own numbers."""

    def plain(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        return rows_of(value) if value.dtype.names else memoryview(value)

    return lambda *arguments: function(*map(plain, arguments))


def _compiled(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Load the machine code from numba's cache, or compile it."""
    import numba  # noqa: PLC0415 - optional, and slow to import
    from numba.extending import register_jitable  # noqa: PLC0415

    parts = list(_parts(function, set()))
    for helper in parts[1:]:
        if isinstance(helper, FunctionType) and helper not in _known_to_numba:
            _known_to_numba.add(helper)
            register_jitable(**options)(helper)
    # The cache notices changes to the loop's own file only. So its name there tells of all else that it is made of.
    function.__qualname__ = f"{function.__name__}_{zlib.crc32(repr(list(map(_essence, parts))).encode()):08x}"
    scalars = {"int": numba.int64, "float": numba.float64, "bool": numba.boolean, "complex": numba.complex128}
    signature = tuple(
        scalars.get(name) or numba.types.Array(numba.from_dtype(value.dtype), value.ndim, "C")
        for name, value in zip(function.__annotations__.values(), arguments, strict=False)
    )
    try:
        dispatcher = numba.njit(signature, cache=True, **options)(function)
    except (RuntimeError, OSError):  # no writable place for a cache
        dispatcher = numba.njit(signature, **options)(function)
    return dispatcher.get_overload(signature)


def _parts(function: FunctionType, seen: set[FunctionType]) -> Iterator[Any]:
    """The function, then all the functions and constants that it uses."""
    seen.add(function)
    yield function
    names = function.__code__.co_names
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(one) for one in used if isinstance(one, ModuleType)]
    for value in [*used, *(module[name] for module in modules for name in names if name in module)]:
        if isinstance(value, FunctionType) and value not in seen:
            yield from _parts(value, seen)
        elif isinstance(value, int | float | complex | tuple):
            yield value


def _essence(part: Any) -> Any:
    if not isinstance(part, FunctionType):
        return part
    return part.__code__.co_code, part.__code__.co_consts, part.__code__.co_names
