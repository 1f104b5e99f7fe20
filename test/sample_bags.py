"""Bags of the sample flight. Importing this needs rosbags."""

import struct

from rosbags import rosbag2, typesys
from sample_logs import fly

RATES = "uint64 timestamp\nfloat64[2] xyz\nuint8 mode\n"
STORE = typesys.get_typestore(typesys.Stores.EMPTY)
STORE.register(typesys.get_typestore(typesys.Stores.ROS2_HUMBLE).fielddefs)
STORE.register(typesys.get_types_from_msg(RATES, "drone_msgs/msg/Rates"))
FLIGHT = fly()
START = 1_700_000_000 * 10**9


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def array(values):
    return make("std_msgs/Float64MultiArray", make("std_msgs/MultiArrayLayout", [], 0), values)


def stamp(t):
    return make("builtin_interfaces/Time", *divmod(round(t * 1e9), 10**9))


def events(flight=FLIGHT, namespace="", lag=0.001):
    """(time, topic, message) of a live run on the default topics."""
    found = []
    for k, t in enumerate(flight.t):
        if k % 10 == 0:
            found.append((t - 0.0005, f"{namespace}/mode", make("std_msgs/Int32", flight.mode[k])))
        found.append((t, f"{namespace}/state", array(flight.x[k])))
        found.append((t + lag, f"{namespace}/input", array(flight.u[k])))
    return found


def write(path, found, storage="sqlite3", compression=None):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for t, topic, message in sorted(found, key=lambda event: event[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            data = STORE.serialize_cdr(message, kind)
            writer.write(connections[topic], START + round(t * 1e9), data)
    return path


def parameters(tmp_path, text, node="/**"):
    (tmp_path / "robot.yaml").write_text(f"{node}:\n  ros__parameters: {{{text}}}\n")
    return {"params_file": tmp_path / "robot.yaml"}


def timed_mcap(found, received, sent=None):
    """An unfinished MCAP file without chunks, with these seconds since START."""

    def record(kind, body):
        return struct.pack("<BQ", kind, len(body)) + body

    def texts(*items):
        return b"".join(struct.pack("<I", len(item)) + item.encode() for item in items)

    content, channels = b"\x89MCAP0\r\n" + record(1, texts("ros2", "")), {}
    sent = [t for t, *_ in found] if sent is None else sent
    for (_, topic, message), *seconds in zip(found, received, sent, strict=True):
        kind = message.__msgtype__
        if topic not in channels:
            channels[topic] = key = len(channels) + 1
            content += record(3, struct.pack("<H", key) + texts(kind, "", ""))
            content += record(4, struct.pack("<HH", key, key) + texts(topic, "cdr", ""))
        times = (START + round(t * 10**9) for t in seconds)
        head = struct.pack("<HIQQ", channels[topic], 0, *times)
        content += record(5, head + bytes(STORE.serialize_cdr(message, kind)))
    return content
