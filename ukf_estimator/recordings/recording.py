"""Telling what kind of recording an input is, and opening it."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..progress import working
from ..settings import Settings
from ..settings.parameter_files import with_pending
from ..text import open_text
from .bag_recording import BagRecording
from .base import NO_OPTIONS, InputOptions, Recording
from .detection_tables import is_detection_table
from .files import ending, require
from .folders.cloud_files import CLOUD_ENDINGS
from .folders.folder_recording import FolderRecording
from .folders.listing import has_clouds, list_clouds
from .folders.side_files import CALIBRATION, TIMES
from .log_recording import LogRecording
from .logs import MAX_LINE
from .table_recording import TableRecording

BAG_ENDINGS = (".mcap", ".db3", ".bag", ".zstd", ".bag.active", "metadata.yaml")


def kind_of(path: Path, options: InputOptions = NO_OPTIONS) -> type[Recording]:
    """Raises InputError if the input cannot be read as any, or not with these options."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.is_file() and _is_a_cloud(path):
        raise InputError(f"{path}: one cloud shows no motion; name the folder that holds them all")
    files = list(path.iterdir()) if path.is_dir() else [path]
    has_bag = any(file.name.lower().endswith(BAG_ENDINGS) for file in files)
    if path.is_dir() and not has_bag and has_clouds(path):
        return FolderRecording
    if options.period or options.poses:
        raise InputError(f"{path}: --period and --poses are for a folder of {', '.join(CLOUD_ENDINGS)} clouds")
    if has_bag or path.is_dir():
        require("rosbags", "reading a bag", "bags")
        return BagRecording
    return TableRecording if is_detection_table(path) else LogRecording


def _is_a_cloud(path: Path) -> bool:
    """A log may have been given any name, and .bin promises no format."""
    if ending(path) != ".bin":
        return ending(path) in CLOUD_ENDINGS
    with open_text(path) as file:
        return not "".join(file.read(MAX_LINE).split()).isprintable()


def files_read(path: Path, options: InputOptions) -> list[Path]:
    """The input, and any files that go with it. No output may replace them."""
    try:
        homes = list_clouds(path, []).homes if path.is_dir() and has_clouds(path) else []
    except (InputError, OSError):  # opening it will name the cause
        homes = []
    poses = [options.poses] if options.poses else []
    files = [home / name for home in homes for name in (*map(Path, (*TIMES, CALIBRATION)), *poses)] + poses
    return [path, *filter(Path.is_file, files)]


def open_recording(
    path: Path, settings: Settings, truth_topic: str | None = None, options: InputOptions = NO_OPTIONS
) -> Recording:
    kind = kind_of(path, options)
    if kind is BagRecording:
        with working("opening the bag"):
            return BagRecording(path, settings, truth_topic)
    if truth_topic:
        raise InputError(f"{path}: --truth names a topic of a bag; a log carries its truth in its rows")
    if kind is TableRecording:
        return TableRecording(path, settings, options.time_unit)
    if kind is FolderRecording:
        return FolderRecording(path, with_pending(settings), options)
    return LogRecording(path, with_pending(settings), options.time_unit)
