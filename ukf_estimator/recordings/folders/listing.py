"""Which files of a folder are its clouds, and in what order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..files import ending
from .cloud_files import CLOUD_ENDINGS

DEPTH = 2  # of the subfolders that are searched, as KITTI has velodyne_points/data
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_SECONDS_AND_FRACTION = re.compile(r"(?<!\d)(\d{10})[_-](\d{9}|\d{6})(?!\d)")
_DATE = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[-_T ](\d\d)[-_:.]?(\d\d)[-_:.]?(\d\d)(?:[-_.]?(\d+))?")
NANOSECOND_DIGITS = 9


class Listing(NamedTuple):
    files: list[Path]  # in numerical order
    numbers: list[Decimal]  # in their names
    homes: list[Path]  # the folders in which their times and poses may be: their own, and those above it


def has_clouds(folder: Path) -> bool:
    return any(_cloud_folders(folder, DEPTH))


def list_clouds(path: Path, notes: list[str]) -> Listing:
    """Raises InputError unless the files are plainly one series."""
    folder, *others = _cloud_folders(path, DEPTH)
    if others:
        names = ", ".join(str(one.relative_to(path)) for one in (folder, *others))[:200]
        raise InputError(f"{path}: several of its folders hold clouds; name one of {names}")
    if folder != path:
        notes.append(f"the clouds are those in {folder.relative_to(path)}")
    files = sorted(_clouds_in(folder))
    if len(kinds := Counter(map(ending, files))) > 1:
        counts = " and ".join(f"{count} {kind}" for kind, count in kinds.items())
        raise InputError(f"{folder}: it holds {counts} files; keep each kind in a folder of its own")
    numbered = sorted(zip(_numbers(files), files, strict=True))
    for (number, file), (next_number, next_file) in pairwise(numbered):
        if number == next_number:
            raise InputError(
                f"{folder}: {file.name} and {next_file.name} have the same number, so their order is unknown"
            )
    above = folder.resolve().parents
    homes = [folder, *list(above)[: max(len(folder.relative_to(path).parts), 1)]]
    return Listing([file for _, file in numbered], [number for number, _ in numbered], homes)


def _cloud_folders(folder: Path, depth: int) -> Iterator[Path]:
    if any(_clouds_in(folder)):
        yield folder
    elif depth:
        for one in sorted(one for one in folder.iterdir() if one.is_dir() and not one.name.startswith(".")):
            yield from _cloud_folders(one, depth - 1)


def _clouds_in(folder: Path) -> Iterator[Path]:
    """Hidden files are left out, such as those that macOS puts beside each."""
    return (one for one in folder.iterdir() if ending(one) in CLOUD_ENDINGS and not one.name.startswith("."))


def _numbers(files: Sequence[Path]) -> list[Decimal]:
    """Of each name, the last number that differs between them."""
    stems = [_SECONDS_AND_FRACTION.sub(r"\1.\2", _DATE.sub(_in_seconds, file.stem)) for file in files]
    patterns = [_NUMBER.sub("#", stem) for stem in stems]
    ((usual, _),) = Counter(patterns).most_common(1)
    for file, pattern in zip(files, patterns, strict=True):
        if "#" not in pattern:
            raise InputError(f"{file}: its name has no number, so its place among the clouds is unknown")
        if pattern != usual:
            like = files[patterns.index(usual)].name
            raise InputError(f"{file}: it is named unlike {like}; keep each sensor's clouds in a folder of its own")
    places = list(zip(*map(_NUMBER.findall, stems), strict=True))
    texts = next((numbers for numbers in reversed(places) if len(set(numbers)) > 1), places[-1])
    readings = [list(map(Decimal, texts))]
    parts = [text.partition(".") for text in texts]
    if max(len(fraction) for _, _, fraction in parts) == NANOSECOND_DIGITS:  # a script may have left out their zeros
        readings.append([Decimal(f"{whole}.{fraction.zfill(NANOSECOND_DIGITS)}") for whole, _, fraction in parts])
    return min(readings, key=_unevenness)


def _unevenness(numbers: Sequence[Decimal]) -> Decimal:
    return sum(((b - a) ** 2 for a, b in pairwise(sorted(numbers))), Decimal())


def _in_seconds(date: re.Match[str]) -> str:
    """Since 1970, of a date and a time in UTC."""
    try:
        seconds = datetime.strptime("".join(date.groups("")[:-1]) + "Z", "%Y%m%d%H%M%S%z").timestamp()
    except ValueError:
        return date[0]
    return f"{seconds:.0f}.{date.groups('0')[-1]}"
