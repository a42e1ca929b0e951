"""Writing results without ever harming what is already there."""

from __future__ import annotations

import mimetypes
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError

# Endings that name a format, besides those that have a media type
FORMATS = {
    *(".csv", ".tsv", ".tum", ".yaml", ".yml", ".toml", ".ini", ".jsonl", ".ndjson", ".md", ".xlsx", ".ods"),
    *(".mcap", ".db3", ".bag", ".rrd", ".rbl", ".rviz", ".db", ".sqlite", ".sqlite3", ".pcap", ".ulg"),
    *(".parquet", ".feather", ".arrow", ".hdf5", ".npy", ".npz", ".mat", ".pkl", ".pickle", ".pb"),
    *(".pcd", ".ply", ".las", ".laz", ".xyz", ".gpx", ".kml", ".geojson", ".webp", ".mkv"),
    *(".gz", ".bz2", ".xz", ".zst", ".zstd", ".lz4", ".7z", ".tgz"),
}
PROBE = 2**20  # bytes that a draft must still take, if its disk is not the cause of an error
BAG_PARTS = (".mcap", ".db3", ".zstd", ".db3-wal", ".db3-shm")


def require(module: str, purpose: str, extra: str, package: str = "") -> None:
    """Raise InputError if an optional module is absent. `package` is its name for pip, where that differs."""
    if find_spec(module) is None:
        package = package or module
        raise InputError(f"{purpose} needs {package}: pip install {package}, or this package's [{extra}] extra")


def ending(path: Path) -> str:
    """The suffix that names a file's format, whatever its case."""
    return path.suffix.lower()


def check_ending(path: Path | None, usual: tuple[str, ...]) -> None:
    """Refuse a name that promises another format than will be written. An unknown ending promises none."""
    if path and (str(path) == "-" or (ending(path) not in usual and _names_a_format(ending(path)))):
        raise InputError(f"{path}: this output is written as {' or '.join(usual)}")


def _names_a_format(suffix: str) -> bool:
    """Python's own table of media types is used, and not the system's, so the answer is the same everywhere."""
    _, standard = mimetypes.MimeTypes().types_map
    return suffix in FORMATS or standard.get(suffix, "text/plain") != "text/plain"


def is_bag_part(path: Path) -> bool:
    return path.name == "metadata.yaml" or ending(path) in BAG_PARTS


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Refuse an output that is an input, holds one, is part of one, or is another output."""
    taken = [path.parent if path.name == "metadata.yaml" else path for path in inputs if path]
    taken += [path.with_name("metadata.yaml") for path in taken if ending(path) in BAG_PARTS]
    for output in filter(None, outputs):
        real = output.resolve()
        for other in taken:
            same = real == other.resolve() or (real.exists() and other.exists() and real.samefile(other))
            if real.parent == other.resolve() and (is_bag_part(real) or real.exists()):
                raise InputError(f"{output}: writing there would overwrite or add to the recording {other}")
            if (same or real in other.resolve().parents) and not real.is_char_device():
                raise InputError(f"{output}: writing there would overwrite {other}")
        taken.append(output)


@contextmanager
def _blamed(path: Path, files: Callable[[], Iterable[Path]]) -> Iterator[None]:
    """Name the output whose disk is full. Errors of writing name no file, and a run may have several open."""
    try:
        yield
    except (InputError, BrokenPipeError):
        raise
    except Exception:  # each library has its own
        try:
            for file in files():
                with file.open("ab") as stream:
                    stream.write(bytes(PROBE))
        except OSError as error:
            raise InputError(f"{path}: cannot write there: {error.strerror}") from None
        raise


@contextmanager
def replacing(path: Path, folder: bool = False) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` only if the block succeeds."""
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe, or /dev/null
        with _blamed(path, lambda: [path] * path.is_char_device()):
            yield path
        return
    final = path.resolve()
    # Only a folder of exactly the two files that this program writes is taken for an earlier result.
    if final.is_dir() and not (folder and set(os.listdir(final)) in (set(), {"metadata.yaml", f"{final.name}.mcap"})):
        raise InputError(f"{path}: is a folder" + " that holds other files; name a new one" * folder)
    if folder and final.is_file():
        raise InputError(f"{path}: is a file, and a bag needs a folder; for a table, end the name in .csv")
    try:
        scratch = Path(tempfile.mkdtemp(prefix=f".{final.name[:64]}.", dir=final.parent))
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None
    try:
        draft, old = scratch / path.name, scratch / f"{path.name}.old"
        with _blamed(path, lambda: [*filter(Path.is_file, scratch.rglob("*")), old]):
            yield draft
        if final.exists():
            shutil.copymode(final, draft)
        try:
            if final.is_dir():
                final.rename(old)
            os.replace(draft, final)
        finally:
            if old.exists() and not final.exists():
                old.rename(final)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
