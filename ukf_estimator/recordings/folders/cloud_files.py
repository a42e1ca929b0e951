"""Reading one file of points: KITTI's bare floats, NumPy's format, PCD or PLY."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...filters.linalg import Array
from ...sensing.arrays import with_fields
from ..files import ending, require

CLOUD_ENDINGS = ".bin", ".pcd", ".ply", ".npy"
FLOAT = np.dtype("<f4")
COLUMNS = range(3, 9)  # that a .bin file may have: KITTI's have 4, and nuScenes' 5
JUDGED_FILES, JUDGED_VALUES = 5, 100_000  # by which that is told
CLEAR_LEAD = 1.05  # factor by which the next best number of columns must be rougher
FARTHEST = 1e7  # m; a value beyond is of other bytes than a float's


def reader_for(files: Sequence[Path], notes: list[str]) -> Callable[[Path], Array]:
    """For these files, which have one ending. It raises InputError for a damaged one, and names it."""
    kind = ending(files[0])
    if kind == ".bin":
        columns = _columns_of(files)
        notes.append(f"the .bin files are read as {columns} float32 values per point, of which x, y and z come first")
        return partial(_read, partial(_bare_floats, columns=columns))
    if kind != ".npy":
        require("pypcd4" if kind == ".pcd" else "trimesh", f"reading {kind} files", "clouds")
    return partial(_read, {".npy": _npy, ".pcd": _pcd, ".ply": _ply}[kind])


def _read(reader: Callable[[Path], Array], path: Path) -> Array:
    try:
        if not path.stat().st_size:
            raise ValueError("it is empty")
        return reader(path)
    except Exception as error:  # the libraries raise whatever a damaged file happens to cause
        reason = getattr(error, "strerror", None) or " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"cannot be read as {ending(path)}: {reason}") from None


def _bare_floats(path: Path, columns: int) -> Array:
    data = path.read_bytes()
    if len(data) % (columns * FLOAT.itemsize):
        raise ValueError(f"its {len(data)} bytes are no whole number of points with {columns} values")
    return np.frombuffer(data, FLOAT).reshape(-1, columns)


def _npy(path: Path) -> Array:
    return np.load(path, allow_pickle=False)


def _pcd(path: Path) -> Array:
    from pypcd4 import PointCloud  # noqa: PLC0415 - optional

    cloud = PointCloud.from_fileobj(io.BytesIO(_plain_pcd(path.read_bytes())))
    return _complete(np.atleast_1d(cloud.pc_data), cloud.metadata.points)


def _plain_pcd(data: bytes) -> bytes:
    """In the one spelling that the library takes: of version 0.7, with counts, and with single spaces."""
    if not (end := re.search(rb"^DATA\s+(\w+)[^\n]*\n?", data, re.MULTILINE)):
        raise ValueError("it has no line DATA")
    lines = (line.split() for line in data[: end.end()].splitlines())
    given = {words[0]: words[1:] for words in lines if words and not words[0].startswith(b"#")}
    if missing := [key for key in (b"FIELDS", b"SIZE", b"TYPE", b"POINTS") if key not in given]:
        raise ValueError(f"its header has no {missing[0].decode()}")
    usual = {b"COUNT": [b"1"] * len(given[b"FIELDS"]), b"WIDTH": given[b"POINTS"]}
    head = b"".join(b" ".join([key, *values]) + b"\n" for key, values in (usual | given).items() if key != b"VERSION")
    body = data[end.end() :]
    return head + (b"\n".join(b" ".join(row.split()) for row in body.splitlines()) if end[1] == b"ascii" else body)


def _ply(path: Path) -> Array:
    from trimesh.exchange.ply import load_ply  # noqa: PLC0415 - optional

    head, end, body = path.read_bytes().partition(b"end_header")
    head = re.sub(rb"element \w+ 0\s+(?=element|$)", b"", head)  # PCL's faces, which the library trips over
    vertices = load_ply(io.BytesIO(head + end + body), skip_materials=True)["metadata"]["_ply_raw"]["vertex"]
    data = vertices["data"] if vertices["length"] else np.zeros((0, 3))
    if isinstance(data, dict):  # of a text file
        data = with_fields({name: column.ravel() for name, column in data.items()})
    return _complete(data, vertices["length"])


def _complete(points: Array, count: int) -> Array:
    if len(points) != count:
        raise ValueError(f"it has {len(points)} points, and its header says {count}")
    return points


def _columns_of(files: Sequence[Path]) -> int:
    """A .bin file has no header. But each value is most like the one in the same column of the next point."""
    chosen = files[:: len(files) // JUDGED_FILES + 1]
    values = np.concatenate(
        [np.fromfile(file, FLOAT, JUDGED_VALUES) for file in chosen if file.is_file()] or [np.zeros(0, FLOAT)]
    )
    # A float32 that was widened to a double has zeros for the last of its bits, which come first in the file.
    is_widened = values[1::2].any() and not (values.view("<u4")[::2] << 3).any()
    values = np.where(np.isfinite(values), values, 0).astype(float)
    advice = "save them as .npy, .pcd or .ply, which say what they hold"
    if is_widened or len(values) <= max(COLUMNS) or np.mean(abs(values) > FARTHEST) > 1 / max(COLUMNS) ** 2:
        raise InputError(f"{files[0].parent}: the .bin files are not float32 values of x, y, z and so on; {advice}")
    sizes = np.array([file.stat().st_size for file in files if file.is_file()])
    fitting = [count for count in COLUMNS if np.mean(sizes % (count * FLOAT.itemsize) == 0) > 0.5] or list(COLUMNS)
    roughness = {count: np.sqrt(abs(values[count:] - values[:-count])).mean() for count in fitting}
    best = [count for count in fitting if roughness[count] <= CLEAR_LEAD * min(roughness.values())]
    if any(count % best[0] for count in best):
        counts = " or ".join(map(str, best))
        raise InputError(
            f"{files[0].parent}: cannot tell whether the .bin files have {counts} values per point; {advice}"
        )
    return best[0]
