"""A bag's topics as streams of messages, with the times of all on one clock.

A recorder notes when a message came, on its own clock, and newer ones also when it was sent, on the
sender's. Send times are free of the recorder's jitter, but two hosts never have quite one clock.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.signals import Delivery, Signal
from rectify_ros.data.wiring import Wiring
from rectify_ros.logs import bag_times
from rectify_ros.logs.bag_file import Bag
from rectify_ros.logs.mcap import Record


@dataclass(frozen=True, eq=False)
class Stream:
    """One topic's messages, in the order of their times."""

    records: Sequence[Record]
    times: Array
    decode: Callable[[bytes], Any]

    def first(self) -> Any:
        return next(m for record in self.records if (m := self.decode(record.data)) is not None)

    def at(self, times: Array) -> "Stream":
        """Return the stream with these times for its messages."""
        order = np.argsort(times, kind="stable")
        return Stream([self.records[i] for i in order.tolist()], times[order], self.decode)


class Timeline(NamedTuple):
    streams: dict[str, Stream]
    exact: bool
    """Whether the times are those of sending, by one clock, so that their order is the true one."""
    simulated: Array | None = None
    """The recorder's simulated time at each message of the first state topic, if it had one."""


def received(
    bag: Bag, topics: Collection[str], progress: Callable[[str], None]
) -> dict[str, Stream]:
    """Return the topics that have messages, with the times at which the recorder got them."""
    records = bag.records(topics, progress)
    # Seconds since 1970 as floats would round away the order of messages close in time.
    origin = min((record.received for record in records), default=0)
    streams = {}
    for topic in {record.topic for record in records}:
        own = [record for record in records if record.topic == topic]
        times = np.array([(record.received - origin) / 1e9 for record in own])
        decode = bag.decoder(topic, [record.data for record in own[:10]])
        streams[topic] = Stream(own, times, decode).at(times)
    return streams


def timeline(streams: Mapping[str, Stream], wiring: Wiring, notes: list[str]) -> Timeline:
    """Time the `received` streams as well as the bag allows, without other nodes' messages."""
    own = {
        topic: _concerning(stream, [signal for signal in wiring.signals if signal.topic == topic])
        for topic, stream in streams.items()
    }
    if not bag_times.has_send_times([r for stream in own.values() for r in stream.records]):
        return Timeline(own, exact=False)
    first = wiring.state[0].topic
    origin = own[first].records[0].sent
    sent = {
        topic: np.array([(record.sent - origin) / 1e9 for record in stream.records])
        for topic, stream in own.items()
    }
    came = {topic: stream.times for topic, stream in own.items()}
    simulated = None
    if bag_times.is_simulated(sent[first], came[first]):
        if not bag_times.agree_in_simulation(sent, came, first):
            notes.append("the senders' clocks differ, so the recorder's simulated time is used")
            return Timeline(own, exact=False)
        simulated, skews = came[first][np.argsort(sent[first], kind="stable")], {}
    else:
        skews = bag_times.skews(sent, came, first, [signal.topic for signal in wiring.inputs])
    for topic, skew in sorted(skews.items()):
        typical = float(np.median(skew))
        notes.append(
            f"{topic} was sent by a clock that is {abs(typical):.3g} s "
            f"{'behind' if typical > 0 else 'ahead of'} that of {first}, which is allowed for"
        )
    timed = {topic: stream.at(sent[topic] + skews.get(topic, 0)) for topic, stream in own.items()}
    return Timeline(timed, not skews, simulated)


def _concerning(stream: Stream, signals: Sequence[Signal]) -> Stream:
    """Drop the messages of a shared topic, such as /tf, that name none of our frames or joints."""
    if not any(path.by_name for signal in signals for path in signal.fields):
        return stream
    flags = [path for signal in signals for path in signal.valid]

    def ours(message: Any) -> bool:
        if message is None or any(path.is_in(path.labels(message)) for path in flags):
            return True
        return not all(signal.read(Delivery(message, 0, 0)).foreign for signal in signals)

    kept = [i for i, record in enumerate(stream.records) if ours(stream.decode(record.data))]
    if len(kept) in (0, len(stream.records)):
        return stream
    # The gaps in the numbering are no losses.
    records = [stream.records[i]._replace(sequence=0) for i in kept]
    return replace(stream, records=records, times=stream.times[kept])
