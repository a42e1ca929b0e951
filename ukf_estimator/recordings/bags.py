"""Reading rosbag2 and ROS 1 bags as one stream of records.

Each storage file is opened on its own. rosbags' folder reader matches files against metadata.yaml,
and where the two differ in a detail it yields nothing or raises.
"""

from __future__ import annotations

import heapq
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import yaml
from rosbags import rosbag1, rosbag2

from ..errors import InputError
from .decoding import current_name
from .files import ending
from .salvage import Record, has_open_log, salvage_mcap, salvage_ros1, salvage_sqlite, zstd

SALVAGERS = {".mcap": salvage_mcap, ".db3": salvage_sqlite, ".bag": salvage_ros1}
MOST_NAMED = 20  # of a folder's entries, in an error
SORTED_BYTES, SORTED_RECORDS = 2**25, 20_000


class Bag:
    """Attributes:
    counts: messages by (topic, type), as the files hold them. Topics start with a slash.
    promised: how many messages the bag says it holds.
    warnings: about files that are cut off, damaged or missing.
    notes: about what is odd but cost no message.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.warnings, self.notes = path, list[str](), list[str]()
        self.counts: Counter[tuple[str, str]] = Counter()
        self.is_cut_off = False
        self._files, self.promised = self._list_files()
        self._unindexed: set[Path] = set()
        for file in self._files:
            self._take_stock(file)
        if self.is_cut_off and not self.counts.total():
            raise InputError(f"{path}: no message can be read: {self.warnings[-1]}")
        self.promised = max(self.promised, self.counts.total())
        self.unread = self.promised - self.counts.total()
        if not self.unread and not self.is_cut_off:  # a file that was only renamed
            self.notes, self.warnings = self.notes + self.warnings, []

    def records(self, topics: Collection[str], is_sample: bool = False) -> Iterator[Record]:
        """These topics' messages, still serialised, in the order of recording. A sample is not worth sorting."""
        expected = sum(count for (topic, _), count in self.counts.items() if topic in topics)
        found = 0
        for file in self._files:
            with _plain(file) as plain:
                for record in self._read(file, plain, topics, is_sample):
                    found += 1
                    yield record
        self.unread = self.promised - self.counts.total() + expected - found

    @property
    def has_failed(self) -> bool:
        """Whether messages are missing for another reason than that the recording was cut off."""
        return self.unread > 0 and not self.is_cut_off

    def shortfall(self) -> list[str]:
        """The warnings, and how many messages they cost."""
        lost = f"{self.unread} of the {self.promised} messages that {self.path} says it holds could not be read"
        return self.warnings + [lost] * (self.unread > 0)

    def listing(self) -> str:
        lines = [f"  {topic}  {kind}  {count}" for (topic, kind), count in sorted(self.counts.items())]
        return "\n".join([f"{self.path} holds {self.counts.total()} messages:", *lines])

    def _list_files(self) -> tuple[list[Path], int]:
        if self.path.is_file() and self.path.name != "metadata.yaml":
            return [self.path], 0
        folder = self.path if self.path.is_dir() else self.path.parent
        files = [file for file in folder.iterdir() if _storage(file) in (".mcap", ".db3")]
        files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
        files.sort(key=lambda file: [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", file.name)])
        if not files:
            raise InputError(_no_bag(folder))
        promised = 0
        if (metadata := folder / "metadata.yaml").exists():
            try:
                about = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
                promised = int(about["message_count"])
                present = {file.name.removesuffix(".zstd") for file in files}
                for name in (Path(name).name for name in about["relative_file_paths"]):
                    if name.removesuffix(".zstd") not in present:
                        self.warnings.append(f"{folder / name} is missing")
            except (yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
                self.notes.append(f"{metadata} is unreadable, so the bag's files are read without it")
        return files, promised

    def _take_stock(self, file: Path) -> None:
        with _plain(file) as plain:
            counts: Counter[tuple[str, str]] = Counter()
            try:
                if has_open_log(plain):
                    raise InputError("it was never closed")
                with _reader(plain) as reader:
                    for connection in reader.connections:
                        counts[absolute(connection.topic), current_name(connection.msgtype)] += connection.msgcount
                    if not counts.total() or next(reader.messages(reader.connections), None) is None:
                        raise InputError("its index lists no message")
                    if any("/" not in kind for _, kind in counts):
                        raise InputError("its index lacks the types")
            except Exception as error:  # rosbags passes on the errors of three storage libraries
                counts = self._count_unindexed(file, plain, error)
            self.counts.update(counts)

    def _count_unindexed(self, file: Path, plain: Path, error: Exception) -> Counter[tuple[str, str]]:
        """From now on the file is read front to back. It is damaged only if that fails too."""
        self._unindexed.add(file)
        counts = Counter[tuple[str, str]]()
        records = SALVAGERS[_storage(plain)](plain)
        while True:
            try:
                record = next(records)
            except StopIteration as end:
                if not end.value:
                    self._note_damage(file, error)
                return counts
            counts[absolute(record.topic), current_name(record.type)] += 1

    def _read(self, file: Path, plain: Path, topics: Collection[str], is_sample: bool) -> Iterator[Record]:
        done = 0
        if file not in self._unindexed:
            try:
                with _reader(plain) as reader:
                    connections = [one for one in reader.connections if absolute(one.topic) in topics]
                    messages = reader.messages(connections) if connections else ()
                    is_ros1 = _storage(plain) == ".bag"
                    records: Iterator[Record] = (
                        _renamed(Record(one.topic, one.msgtype, time, bytes(data), is_ros1, one.msgdef.data))
                        for one, time, data in messages
                    )
                    if not is_sample:
                        records = _in_order(records, SORTED_BYTES // 8, SORTED_RECORDS // 100)
                    for record in records:
                        done += 1
                        yield record
                return
            except Exception as error:  # as above
                self._count_unindexed(file, plain, error)
        rest = map(_renamed, SALVAGERS[_storage(plain)](plain))
        yield from islice(_in_order(record for record in rest if record.topic in topics), done, None)

    def _note_damage(self, file: Path, error: Exception) -> None:
        self.is_cut_off = True
        self.warnings.append(f"{file} is cut off or damaged ({str(error).rstrip('.')}); reading what is whole")


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _no_bag(folder: Path) -> str:
    """Say what a folder holds that is no rosbag2, and above all which bags."""
    entries = sorted(folder.iterdir())
    bags = [one for one in entries if _storage(one) == ".bag" or _holds_storage(one)]
    names = ", ".join(one.name for one in (bags or entries)[:MOST_NAMED]) + ", ..." * (
        len(bags or entries) > MOST_NAMED
    )
    if bags:
        return f"{folder} is a folder of bags, and not one itself. It holds {names}. Name one, such as {bags[0]}"
    return f"{folder}: not a bag, and has no .bin, .pcd, .ply or .npy clouds; it holds {names or 'nothing'}"


def _holds_storage(folder: Path) -> bool:
    return any(_storage(file) in (".mcap", ".db3") for file in folder.glob("*"))


def _renamed(record: Record) -> Record:
    return record._replace(topic=absolute(record.topic), type=current_name(record.type))


def _in_order(
    records: Iterator[Record], most_bytes: int = SORTED_BYTES, most: int = SORTED_RECORDS
) -> Iterator[Record]:
    """By time of recording, as far as a bounded look ahead can tell."""
    heap: list[tuple[int, int, Record]] = []
    size = 0
    for number, record in enumerate(records):
        heapq.heappush(heap, (record.time, number, record))
        size += len(record.data)
        while heap and (size > most_bytes or len(heap) > most):
            *_, first = heapq.heappop(heap)
            size -= len(first.data)
            yield first
    yield from (record for *_, record in sorted(heap))


def _storage(file: Path) -> str:
    return Path(file.name.lower().removesuffix(".zstd").removesuffix(".active")).suffix


def _reader(file: Path) -> Any:
    return rosbag1.Reader(file) if _storage(file) == ".bag" else rosbag2.Reader(file)


@contextmanager
def _plain(file: Path) -> Iterator[Path]:
    """The file as rosbags can read it, for as long as it is needed: decompressed, and its ending in lower case."""
    if file.suffix != ".zstd" and file.suffix == ending(file):
        yield file
        return
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch, file.name.lower().removesuffix(".zstd"))
        if ending(file) == ".zstd":
            _decompress(file, plain)
        else:
            plain.symlink_to(file.resolve())
        yield plain


def _decompress(file: Path, plain: Path) -> None:
    with zstd.open(file) as source, plain.open("wb") as copy, suppress(EOFError, zstd.ZstdError):
        while block := source.read1(2**20):
            copy.write(block)
