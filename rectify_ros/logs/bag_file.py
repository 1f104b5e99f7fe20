"""Opens a ROS 2 bag without ROS, and decodes its messages."""

import importlib.util
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rectify_ros.errors import InputError, RectifyError
from rectify_ros.files import read_yaml
from rectify_ros.logs import zstd
from rectify_ros.logs.cells import clean_name
from rectify_ros.logs.mcap import MAGIC, McapFile, Record, Topic

_SUFFIXES = (".db3", ".mcap")
_PACKED = (".zstd", ".zst")
_DATABASE = b"SQLite format 3"
_METADATA = "metadata.yaml"
# Bags hold type definitions from Iron on. A few standard types changed before that.
_OLD_DISTRIBUTIONS = ("ros2_humble", "ros2_foxy", "ros2_dashing")


def is_bag(path: str | Path) -> bool:
    """Whether `path` is a bag's folder, its metadata or one of its files, compressed or not."""
    path = Path(os.path.expanduser(path))
    if os.path.isdir(path) or _plain(path).suffix.lower() in _SUFFIXES or path.name == _METADATA:
        return True
    # A look into a pipe would take its first bytes away.
    readable = os.path.isfile(path) and os.access(path, os.R_OK)
    return readable and _start(path).startswith((MAGIC, _DATABASE, zstd.MAGIC))


def _plain(file: Path) -> Path:
    """Return the name that a file had before it was compressed."""
    return file.with_suffix("") if file.suffix.lower() in _PACKED else file


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(len(_DATABASE))


class Bag:
    """The topics of a bag, and their messages on request."""

    def __init__(self, path: str | Path) -> None:
        self.source = clean_name(str(path))
        self.notes: list[str] = []
        self.topics: dict[str, Topic] = {}
        path = Path(os.path.expanduser(path))
        self._path = path.parent if path.name == _METADATA else path
        with self._guard():
            path.stat()
            parts = self._parts()
            if importlib.util.find_spec("rosbags") is None:
                raise InputError(
                    f"{self.source} is a ROS 2 bag; reading it needs `pip install rosbags`"
                )
            self._stores = list(map(self._store, parts))
            for store in self._stores:
                self._list(store)

    def records(self, topics: Collection[str], progress: Callable[[str], None]) -> list[Record]:
        """Return the messages of `topics`, still encoded."""
        records: list[Record] = []
        with self._guard():
            for store in self._stores:
                found = (
                    store.records(topics) if isinstance(store, McapFile) else _read(store, topics)
                )
                for record in found:
                    records.append(record._replace(data=zstd.unpack_message(record.data)))
                    if len(records) % 4096 == 0:
                        progress(f"{self.source}, message {len(records):,}")
        return records

    def decoder(self, name: str, examples: Collection[bytes]) -> Callable[[bytes], Any]:
        """Return a function that decodes a topic's messages, and gives None for a damaged one."""
        from rosbags.typesys import Stores, get_typestore

        topic = self.topics[name]
        defined = topic.encoding in ("ros2msg", "ros2idl") and bool(topic.definition)
        for distribution in ("empty",) if defined else _OLD_DISTRIBUTIONS:
            store = get_typestore(Stores(distribution))
            with self._guard():
                if defined:
                    store.register(_definitions(topic))
                self._complete(store, topic.type, name)

            def decode(data: bytes, store: Any = store) -> Any:
                try:
                    return store.deserialize_cdr(data, topic.type)
                except Exception:  # rosbags' generated code raises whatever the bytes lead to
                    return None

            if any(decode(data) is not None for data in examples):
                return decode
        raise InputError(
            f"{self.source}: the messages of {name} do not fit their type {topic.type}"
        )

    def listing(self) -> str:
        """Say which topics exist."""
        entries = [
            f"\n  {clean_name(f'{name} ({t.type})')}" for name, t in sorted(self.topics.items())
        ]
        more = f"\n  and {len(entries) - 60} more" * (len(entries) > 60)
        return f"\nIts topics are:{''.join(entries[:60]) or ' none'}{more}"

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Turn what sqlite, the decompressors and rosbags raise on a damaged bag into a message."""
        try:
            yield
        except RectifyError:
            raise
        except Exception as error:
            cause = clean_name(str(getattr(error, "strerror", None) or error)[:300])
            raise InputError(f"cannot read the bag {self.source}: {cause}") from None

    def _parts(self) -> list[Path]:
        """Return the files to read."""
        if not self._path.is_dir():
            return [self._path]
        if (self._path / _METADATA).exists() and (content := read_yaml(self._path / _METADATA)):
            try:
                details = content["rosbag2_bagfile_information"]
                files = [self._path / Path(name).name for name in details["relative_file_paths"]]
            except (KeyError, TypeError):
                raise InputError(f"{self._path / _METADATA} does not describe a bag") from None
        else:
            files = [file for file in self._path.iterdir() if _plain(file).suffix in _SUFFIXES]
            if not files:
                raise InputError(f"{self.source} is a folder but no bag; name the CSV files in it")
            self.notes.append(f"there is no {_METADATA}, so all files in the folder are read")
            files.sort(key=lambda file: (len(_plain(file).name), file.name))
        # A recorder that dies while it compresses leaves both files, and the plain one is whole.
        parts = []
        for file in files:
            forms = (_plain(file), file, Path(f"{file}{_PACKED[0]}"))
            if (found := next(filter(Path.exists, forms), None)) is None:
                raise InputError(f"the bag {self.source} lacks its file {clean_name(file.name)}")
            parts.append(found)
        return list(dict.fromkeys(parts))

    def _store(self, file: Path) -> McapFile | Path:
        """Return an MCAP file or the path of a database, whatever the file is called."""
        name = clean_name(file.name)
        if packed := _start(file).startswith(zstd.MAGIC):
            file, source = self._scratch() / _plain(file).name, file
            if not zstd.unpack_file(source, file):
                self.notes.append(f"{name} ends in the middle of its compressed data")
        if _start(file).startswith(MAGIC) or file.suffix.lower() == ".mcap":
            return McapFile(file)
        if packed and not _start(file).startswith(_DATABASE):
            raise InputError(f"{name} is compressed with zstd and holds no bag; unpack it first")
        if file.suffix != ".db3":
            # rosbags goes by the suffix.
            file, source = self._scratch() / "bag.db3", file
            file.symlink_to(source.resolve())
        return file

    def _scratch(self) -> Path:
        """Return an empty folder that lasts as long as this object."""
        folder = tempfile.mkdtemp(prefix="rectify_bag_")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def _list(self, store: McapFile | Path) -> None:
        from rosbags.rosbag2 import Reader

        if isinstance(store, McapFile):
            self.topics.update(store.topics)
            if not store.finished:
                self.notes.append(f"{store.path.name} is cut off; it is read as far as it goes")
            return
        if (journal := Path(f"{store}-wal")).exists() and journal.stat().st_size:
            self.notes.append(f"the messages in {journal.name} are not read; run ros2 bag reindex")
        with Reader(store) as reader:
            for entry in reader.connections:
                encoding = f"ros2{entry.msgdef.format.name.lower()}"
                self.topics[entry.topic] = Topic(entry.msgtype, encoding, entry.msgdef.data)

    def _complete(self, store: Any, type_name: str, topic: str) -> None:
        """Register a type that the bag does not define, and those it uses, from .msg files."""
        from rosbags.typesys import get_types_from_msg

        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        roots = [self._path, self._path.parent, *(Path(prefix, "share") for prefix in prefixes)]
        waiting, seen = [type_name], set()
        while waiting:
            if (name := waiting.pop()) in seen:
                continue
            seen.add(name)
            if name not in store.fielddefs:
                files = [
                    root / f"{name}.msg" for root in roots if re.fullmatch(r"\w+/msg/\w+", name)
                ]
                if (file := next(filter(Path.is_file, files), None)) is None:
                    raise InputError(
                        f"{self.source} does not define the type {clean_name(name)} of {topic}. "
                        f"Source the workspace that has it, or put {clean_name(name)}.msg, with "
                        "these folders, beside the bag"
                    )
                store.register(get_types_from_msg(file.read_text(encoding="utf-8"), name))
            waiting += re.findall(r"'(\w+/msg/\w+)'", repr(store.fielddefs[name][1]))


def _read(path: Path, topics: Collection[str]) -> Iterator[Record]:
    from rosbags.rosbag2 import Reader

    with Reader(path) as reader:
        if wanted := [entry for entry in reader.connections if entry.topic in topics]:
            for entry, received, data in reader.messages(wanted):
                yield Record(entry.topic, received, 0, 0, bytes(data))


def _definitions(topic: Topic) -> dict[str, Any]:
    from rosbags.typesys import get_types_from_idl, get_types_from_msg

    if topic.encoding == "ros2msg":
        return dict(get_types_from_msg(topic.definition, topic.type))
    types: dict[str, Any] = {}
    for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", topic.definition)):
        types.update(get_types_from_idl(part))
    return types
