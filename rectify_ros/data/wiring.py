"""Which topics and fields carry a plant's state, mode and input, as a node's settings say."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rectify_ros.data.codes import ModeCode, enable_code
from rectify_ros.data.fields import FieldPath
from rectify_ros.data.signals import Signal
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import each, listed

Place = tuple[str, str]
"""A topic, and a path in its messages."""


@dataclass(frozen=True)
class Wiring:
    """All signals of a plant."""

    state: tuple[Signal, ...]
    order: tuple[int, ...]
    """Where each state stands among the values of all state signals, laid end to end. If the
    mode travels with the state, one more entry says where it stands."""
    mode: Signal | None
    """None if the mode travels with the state."""
    inputs: tuple[Signal, ...]
    input_order: tuple[int, ...]
    """As `order`, for the inputs."""
    enable: Signal | None = None
    """Its one value is 1 while we may drive the plant."""

    @property
    def input(self) -> Signal:
        """The first of the inputs' topics."""
        return self.inputs[0]

    @property
    def signals(self) -> tuple[Signal, ...]:
        return (*self.state, *self.inputs, *filter(None, (self.mode, self.enable)))


def wiring_from(settings: Mapping[str, Any]) -> Wiring:
    """Build the wiring that a node's settings describe. `complete_plant` must have run."""
    topics, wanted = _places(settings, "state")
    mode_place, code = (settings["mode.topic"], settings["mode.field"]), ModeCode(settings)
    embedded = mode_place[0] in topics
    if embedded:
        wanted = wanted or [(topics[0], f"data[{i}]") for i in range(settings["state_size"])]
        wanted.append(mode_place)
    signals, order = _signals(settings, "state", topics, wanted)
    flags = [locate(entry, topics, "state") for entry in settings["state.valid"]]
    state = tuple(
        replace(
            signal,
            valid=tuple(FieldPath(path) for topic, path in flags if topic == signal.topic),
            code=code if signal.topic == mode_place[0] else None,
        )
        for signal in signals
    )
    mode = enable = None
    if not embedded:
        stamp, unit = settings.get("mode.stamp", "auto"), settings.get("mode.stamp_unit", "s")
        mode = _signal(mode_place[0], settings["mode.type"], [mode_place[1]], 1, stamp, unit)
        mode = replace(mode, code=code)
    if topic := settings["enable.topic"]:
        known = {signal.topic: signal.type for signal in (*state, *filter(None, [mode]))}
        type = known.get(topic, settings["enable.type"])
        enable = _signal(topic, type, [settings["enable.field"]], 1, "arrival", "s")
        enable = replace(enable, code=enable_code(settings["enable.values"]))
    topics, wanted = _places(settings, "input")
    if len(topics) > 1 and not wanted:
        wanted = [(topic, "data") for topic in topics]
    return Wiring(state, order, mode, *_signals(settings, "input", topics, wanted), enable)


def locate(entry: str, topics: tuple[str, ...], kind: str) -> Place:
    """Split `TOPIC:path`. With one topic, the path alone will do."""
    if ":" not in entry.partition("[")[0]:
        if len(topics) > 1:
            raise InputError(f"{kind} field '{entry}' must say its topic, as '{topics[0]}:{entry}'")
        return topics[0], entry
    topic, _, path = entry.partition(":")
    if topic not in topics:
        raise InputError(f"{kind} field '{entry}': '{kind}.topic' has only {', '.join(topics)}")
    return topic, path.strip()


def _places(settings: Mapping[str, Any], kind: str) -> tuple[tuple[str, ...], list[Place]]:
    topics, fields = listed(settings[f"{kind}.topic"]), settings[f"{kind}.fields"]
    if not topics or len(set(topics)) < len(topics):
        raise InputError(f"parameter '{kind}.topic' must name at least one topic, and none twice")
    if twice := [field for field, count in Counter(fields).items() if count > 1]:
        raise InputError(f"parameter '{kind}.fields' names '{twice[0]}' twice")
    return topics, [locate(entry, topics, kind) for entry in fields]


def _signals(
    settings: Mapping[str, Any], kind: str, topics: tuple[str, ...], wanted: list[Place]
) -> tuple[tuple[Signal, ...], tuple[int, ...]]:
    """Return one signal a topic, and where each wanted value stands among all of theirs."""
    size, signals = settings[f"{kind}_size"], []
    details = (
        each(settings, f"{kind}.{key}", len(topics)) for key in ("type", "stamp", "stamp_unit")
    )
    for topic, type, stamp, unit in zip(topics, *details, strict=True):
        paths = [path for source, path in wanted if source == topic]
        if not paths and len(topics) > 1:
            raise InputError(f"no entry of '{kind}.fields' starts with '{topic}:'")
        signals.append(_signal(topic, type, paths, size, stamp, unit))
    laid_out = sorted(range(len(wanted)), key=lambda i: topics.index(wanted[i][0]))
    return tuple(signals), tuple([laid_out.index(i) for i in range(len(wanted))] or range(size))


def _signal(topic: str, type: str, paths: list[str], size: int, stamp: str, unit: str) -> Signal:
    path = {"auto": None, "arrival": None, "header": "header.stamp"}.get(stamp, stamp)
    return Signal(
        topic,
        type.replace("/", "/msg/") if type.count("/") == 1 else type,
        tuple(map(FieldPath, paths)),
        len(paths) or size,
        None if path is None else FieldPath(path),
        unit,
        use_header=stamp == "auto",
    )
