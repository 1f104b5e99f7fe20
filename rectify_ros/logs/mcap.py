"""Walks the records of an MCAP file, as specified at https://mcap.dev/spec.

rosbags' own reader drops the time at which a message was sent, which the pairing of states and
inputs needs, and refuses a file whose recorder was killed.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_FOOTER_SIZE = 37
_MAX_CHUNK = 1 << 31


class Topic(NamedTuple):
    """A topic's type, with the definition that the bag holds of it, if any."""

    type: str
    encoding: str
    """Of the definition: 'ros2msg', 'ros2idl', or anything else for none."""
    definition: str


class Record(NamedTuple):
    """One message as it is stored. Times are in nanoseconds; 0 stands for not known."""

    topic: str
    received: int
    sent: int
    sequence: int
    data: bytes


class McapFile:
    """One file of a bag. Damage raises ValueError or struct.error; a missing end does not."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.finished = False
        self.topics: dict[str, Topic] = {}
        self._schemas: dict[int, Topic] = {}
        self._channels: dict[int, str] = {}
        with path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise ValueError("it does not start like an MCAP file")
            file.seek(max(0, path.stat().st_size - _FOOTER_SIZE))
            footer = file.read()
            self.finished = len(footer) == _FOOTER_SIZE and footer.endswith(MAGIC)
            summary = struct.unpack_from("<Q", footer, 9)[0] if self.finished else 0
            # A finished file lists its topics at the end. Otherwise they are among the messages.
            for start in filter(None, (summary, len(MAGIC))):
                if not self._channels:
                    file.seek(start)
                    list(self._walk(file, ()))

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of `topics` in the order in which they are stored."""
        with self.path.open("rb") as file:
            file.seek(len(MAGIC))
            yield from self._walk(file, topics)

    def _walk(self, file: BinaryIO, topics: Collection[str]) -> Iterator[Record]:
        start, end = file.tell(), file.seek(0, io.SEEK_END)
        file.seek(start)
        while len(head := file.read(9)) == 9:
            kind, size = struct.unpack("<BQ", head)
            if kind == _FOOTER:
                return
            if size > end - file.tell():
                if self.finished:
                    raise ValueError("a record is longer than the file")
                return
            body = file.read(size)
            if kind == _MESSAGE:
                channel, sequence, received, sent = struct.unpack_from("<HIQQ", body)
                if (topic := self._channels.get(channel, "")) in topics:
                    yield Record(topic, received, sent, sequence, body[22:])
            elif kind == _CHUNK and not isinstance(file, io.BytesIO):
                yield from self._walk(io.BytesIO(_unpack(body)), topics)
            elif kind == _SCHEMA:
                self._schemas[struct.unpack_from("<H", body)[0]] = Topic(*_texts(body, 2, 3))
            elif kind == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                topic, encoding = _texts(body, 4, 2)
                if encoding == "cdr" and schema in self._schemas:
                    self._channels[channel] = topic
                    self.topics[topic] = self._schemas[schema]


def _unpack(chunk: bytes) -> bytes:
    from rosbags.rosbag2.storage_mcap import DECOMPRESSORS

    size, checksum = struct.unpack_from("<QI", chunk, 16)
    (compression,) = _texts(chunk, 28, 1)
    if compression not in DECOMPRESSORS or size > _MAX_CHUNK:
        raise ValueError("a chunk is too large, or compressed in an unknown way")
    (length,) = struct.unpack_from("<Q", chunk, start := 32 + len(compression))
    records = DECOMPRESSORS[compression](chunk[start + 8 : start + 8 + length], size)
    if len(records) != size or checksum not in (0, zlib.crc32(records)):
        raise ValueError("a chunk does not match its checksum")
    return bytes(records)


def _texts(body: bytes, offset: int, count: int) -> list[str]:
    texts = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, offset)
        texts.append(body[offset + 4 : offset + 4 + size].decode(errors="replace"))
        offset += 4 + size
    return texts
