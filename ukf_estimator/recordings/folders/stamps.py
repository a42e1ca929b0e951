"""When each of a folder's clouds was taken, and which pose belongs to that time."""

from __future__ import annotations

from itertools import pairwise

from ...errors import InputError
from ...units import SECOND
from ..base import InputOptions
from ..time_units import DATES, NAMES, NANOSECONDS, unit_or_seconds, usual_step
from .listing import Listing
from .side_files import TIMES, Poses, find, read_times

LARGEST_SKIP = 1000  # between two frame numbers; names that are further apart are times


def stamps_of(listing: Listing, options: InputOptions, poses: Poses | None, notes: list[str]) -> list[int]:
    """By the first that there is: --period, a file of times, times in the names, or the stamps of the poses."""
    numbers, folder = listing.numbers, listing.files[0].parent
    if options.period:
        return _by_period(listing, options.period, notes)
    if path := find(TIMES, listing.homes):
        if len(stamps := read_times(path, options.time_unit, notes)) != len(numbers):
            raise InputError(f"{path}: it has {len(stamps)} times for {len(numbers)} clouds; mend it, or pass --period")
        notes.append(f"the stamps are those in {path}")
        return stamps
    if options.time_unit or _are_times(listing):
        unit = options.time_unit or unit_or_seconds(numbers, str(folder), said := list[str]())
        doubts = [] if options.time_unit else [note for note in said if "--time-unit" in note]
        notes += doubts or [f"the stamps are the files' names, in {NAMES[unit]}"]
        return [round(number * NANOSECONDS[unit]) for number in numbers]
    if poses and poses.stamps:
        _check_count(poses, len(numbers))
        notes.append(f"the stamps are those in {poses.path}")
        return poses.stamps
    raise InputError(
        f"{folder}: the names only count the clouds, and there is no {' or '.join(TIMES)}; "
        "pass --period with the seconds between two, such as --period 0.1"
    )


def pose_stamps(poses: Poses, stamps: list[int], is_by_period: bool, notes: list[str]) -> list[int]:
    """Poses belong to the clouds one by one, unless both have times of their own. Then they may come at any rate."""
    if poses.stamps is None or is_by_period:
        _check_count(poses, len(stamps))
        return stamps
    slack = usual_step(stamps) / 2
    if poses.stamps[0] - slack > stamps[0] or poses.stamps[-1] + slack < stamps[-1]:
        given, needed = (f"from {one[0] / SECOND:.3f} to {one[-1] / SECOND:.3f} s" for one in (poses.stamps, stamps))
        raise InputError(
            f"{poses.path}: its {len(poses.stamps)} poses run {given}, and the {len(stamps)} clouds {needed}; "
            "with --period they are taken one by one"
        )
    if len(poses.stamps) != len(stamps):
        notes.append(f"{poses.path} has {len(poses.stamps)} poses for {len(stamps)} clouds, so they are interpolated")
    return poses.stamps


def _check_count(poses: Poses, count: int) -> None:
    if len(poses.transforms) != count:
        raise InputError(f"{poses.path}: it has {len(poses.transforms)} poses for {count} clouds")


def _are_times(listing: Listing) -> bool:
    numbers = listing.numbers
    return any(number % 1 for number in numbers) or numbers[0] >= DATES[0] or usual_step(numbers) >= LARGEST_SKIP


def _by_period(listing: Listing, period: float, notes: list[str]) -> list[int]:
    """From 0 on. Where frame numbers are missing, so is their time."""
    numbers, counts = listing.numbers, list(range(len(listing.numbers)))
    if len(numbers) > 1 and not _are_times(listing):
        step = min(b - a for a, b in pairwise(numbers))
        counts = [round((number - numbers[0]) / step) for number in numbers]
    if missing := counts[-1] + 1 - len(counts):
        first = next(file for index, file in enumerate(listing.files) if counts[index] != index)
        notes.append(f"{missing} numbers are missing, the first before {first.name}; their time is left as a gap")
    return [count * round(period * SECOND) for count in counts]
