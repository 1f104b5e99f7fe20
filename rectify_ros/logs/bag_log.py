"""A bag to a flight: its messages are replayed through the collector's own pairing."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.experiment import Experiment, default_names
from rectify_ros.data.fields import FieldPath, field_names
from rectify_ros.data.fragments import Row
from rectify_ros.data.signals import PER_SECOND, Delivery, Signal
from rectify_ros.data.wiring import wiring_from
from rectify_ros.errors import InputError
from rectify_ros.logs import bag_times
from rectify_ros.logs.account import counted
from rectify_ros.logs.bag_bands import with_bands
from rectify_ros.logs.bag_clock import CLOCK, Clock, ros_clock
from rectify_ros.logs.bag_file import Bag
from rectify_ros.logs.bag_streams import Stream, Timeline, received, timeline
from rectify_ros.logs.bag_topics import bag_settings
from rectify_ros.logs.bands import HINT
from rectify_ros.logs.cells import clean_name, fold
from rectify_ros.logs.clock import RATE_TOLERANCE, find_sampling, typical_step
from rectify_ros.logs.mode_labels import ModeCodes
from rectify_ros.logs.request import AUTO, Request
from rectify_ros.parameters.settings import Settings
from rectify_ros.runtime.alignment import HOLD, Aligner
from rectify_ros.size_limits import MAX_MODES, check_channels

_SAMPLE = 3000
"""So many messages of a topic show its rate."""
_WALL_TIME = 10**18
"""In nanoseconds, the year 2001. Simulations count from zero."""


def read_bag(bag: Bag, request: Request, codes: ModeCodes) -> Experiment:
    """Return the transitions that a collector with the same parameters would have recorded."""
    auto = request.mode == AUTO and not any(name.endswith(f"/{AUTO}") for name in bag.topics)
    request = replace(request, mode=None) if auto else request
    settings, given = bag_settings(bag, request, labelled=not auto)
    listed = bool(settings["mode.names"])
    needed = [*settings["state.topic"], *settings["input.topic"]]
    needed += filter(None, [settings["enable.topic"]])
    streams = received(bag, {*needed, settings["mode.topic"], CLOCK}, request.progress)
    for topic in needed + [settings["mode.topic"]] * bool(
        request.mode or request.bands or len(settings["modes"]) > 1
    ):
        if topic not in streams:
            raise InputError(f"{bag.source} has no message on {topic}")
    try:
        _complete(settings, streams, request, bag.notes)
    except InputError as error:
        raise InputError(f"{bag.source}: {error}") from None
    wiring = wiring_from(settings)
    line = timeline(streams, wiring, bag.notes)
    streams, clock = line.streams, ros_clock(line, wiring, given.get("use_sim_time"), bag.notes)
    if clock is None and given.get("use_sim_time"):
        _check_without_clock(settings, line, bag)
    clock = clock or (lambda times: times)
    total = len(streams[settings["state.topic"][0]].records)
    since, outside = _keep_span(settings, streams, clock, request, bag.source)
    decimate = _choose_dt(settings, streams, clock, request, bag.source)

    if request.bands:
        place = settings["mode.topic"], settings["mode.field"]
        wiring = with_bands(wiring, *place, request.bands)
    aligner = Aligner(settings, wiring)
    aligner.wanted_since = since
    if not line.exact:
        _restore_order(settings, streams, bag.notes)
    rows = _replay(aligner, streams, clock, request, bag.source)
    left_out = {request.span.reason: outside, "in no transition": total - outside - len(rows)}
    notes = [f"used {len(rows):,} of {counted(total, 'state message')}", *bag.notes]
    if outside:
        notes.append(f"left out {counted(outside, 'state message')} {request.span.reason}")
    notes += [f"left out {counted(n, 'step')}: {why}" for why, n in aligner.doubts.most_common()]
    notes += filter(None, [aligner.pace.mismatch, "" if rows else aligner.merger.problem])
    if aligner.pace.fast:
        notes.append(f"states come faster than every {settings['dt']:g} s and are sampled at that")
    notes = [f"{bag.source}: {clean_name(note)}" for note in notes]
    if not rows:
        raise InputError("\n".join(("no state could be paired with an input and a mode", *notes)))
    step, fragment, mode, x, u = map(np.array, zip(*rows, strict=True))
    if names := dict(zip(settings["modes"], settings["mode.names"], strict=False)):
        mode = codes.of_names(names, mode, binding=listed)
    unknown = auto or (request.unlabelled and settings["mode.topic"] not in streams)
    return Experiment(
        t=step * settings["dt"],
        x=x,
        u=u,
        mode=mode,
        fragment=fragment,
        dt=settings["dt"],
        state_names=_names(settings, "state", "x"),
        input_names=_names(settings, "input", "u"),
        mode_origin="unknown" if unknown else "logged",
        sources=(bag.source,),
        notes=tuple(notes),
        decimate=decimate,
        rows_used=len(rows),
        rows_left_out={reason: count for reason, count in left_out.items() if count > 0},
    )


def _complete(
    settings: Settings, streams: Mapping[str, Stream], request: Request, notes: list[str]
) -> None:
    """Take from the messages what a live collector must be told: sizes and modes."""
    for kind in ("state", "input"):
        topic = settings[f"{kind}.topic"][0]
        message, fields = streams[topic].first(), settings[f"{kind}.fields"]
        if not fields and not hasattr(getattr(message, "data", None), "shape"):
            raise InputError(
                f"say which fields of {topic} are the {kind}, as --{kind} {topic}:FIELD,...; "
                f"it has {', '.join(field_names(message))}"
            )
        settings[f"{kind}_size"] = len(fields) or settings[f"{kind}_size"] or len(message.data)
    check_channels("it", settings["state_size"], settings["input_size"])

    if request.time:
        state = streams[settings["state.topic"][0]].first()
        if fold(request.time) == "none" and not hasattr(state, request.time):
            raise InputError(
                "--time none is for CSV files, as a bag's messages always have a time. "
                "To ignore their stamps, give --time arrival"
            )
        unit = request.time_unit or ("us" if request.time.startswith("timestamp") else "s")
        if unit not in PER_SECOND:
            raise InputError(f"the unit of a stamp must be one of {', '.join(PER_SECOND)}")
        settings.update({"state.stamp": (request.time,), "state.stamp_unit": (unit,)})
        for kind, topic in (
            ("input", settings["input.topic"][0]),
            ("mode", settings["mode.topic"]),
        ):
            stream = streams.get(topic)
            if request.time == "arrival" or (
                stream and hasattr(stream.first(), request.time.partition(".")[0])
            ):
                settings.update({f"{kind}.stamp": request.time, f"{kind}.stamp_unit": unit})
    _name_modes(settings, streams.get(settings["mode.topic"]))
    for signal in wiring_from(settings).signals:
        if stream := streams.get(signal.topic):
            messages = filter(None, (stream.decode(r.data) for r in stream.records))
            problems = (signal.read(Delivery(message, 0, 0)).problem for message in messages)
            if (first := next(problems)) and all(problems):
                raise InputError(clean_name(first))

    if (stream := streams.get(settings["mode.topic"])) is None:
        settings["modes"] = settings["modes"] or (1,)
        if settings["mode.topic"] and not request.unlabelled:
            notes.append(f"there is no mode topic, so all steps are mode {settings['modes'][0]}")
    elif request.bands:
        settings["modes"] = tuple(range(1, len(request.bands.edges) + 2))
    elif not settings["modes"]:
        signal = Signal("", "", (FieldPath(settings["mode.field"]),), 1, use_header=False)
        messages = filter(None, map(stream.decode, {record.data for record in stream.records}))
        values = {(signal.read(Delivery(message, 0, 0)).values or [0.5])[0] for message in messages}
        modes = sorted(int(value) for value in values if value == int(value) and abs(value) < 2**31)
        if len(values) > 2 * len(modes) + 2:
            raise InputError(
                f"the mode in {settings['mode.topic']}:{settings['mode.field']} is seldom a whole "
                f"number. {HINT}"
            )
        if not 0 < len(modes) <= MAX_MODES:
            raise InputError(
                f"{settings['mode.topic']} takes {len(modes)} whole-numbered values; "
                f"modes need from 1 to {MAX_MODES}. {HINT}"
            )
        # With a second id, a lone mode is not assumed for the time before its first message.
        settings["modes"] = (*modes, modes[-1] + 1)


def _name_modes(settings: Settings, stream: Stream | None) -> None:
    """Number the names in a text field by the alphabet, unless the parameters list them."""
    if stream is None or settings["mode.names"]:
        return
    path = FieldPath(settings["mode.field"])
    if path.by_name or not isinstance(path.get(stream.first()), str):
        return
    messages = filter(None, map(stream.decode, {record.data for record in stream.records}))
    names = sorted({path.get(message).strip() for message in messages} - {""})
    if len(names) > MAX_MODES:
        raise InputError(
            f"{settings['mode.topic']} has {len(names)} names; the limit is {MAX_MODES}"
        )
    settings.update({"mode.names": tuple(names), "modes": tuple(range(1, len(names) + 1))})


def _check_without_clock(settings: Settings, line: Timeline, bag: Bag) -> None:
    """Refuse to take a simulation's sample time from a wall clock, unless stamps bear it out."""
    signal = wiring_from(settings).state[0]
    stream = line.streams[signal.topic]
    stamped = signal.read(Delivery(stream.first(), 0, 0)).stamp is not None
    if stamped or stream.records[0].received < _WALL_TIME:
        return
    text = (
        f"use_sim_time is set, but the bag has no {CLOCK} and {signal.topic} no stamps, so nothing "
        f"shows the simulated time. Record {CLOCK} too, or record with --use-sim-time"
    )
    if not settings["dt"]:
        raise InputError(f"{bag.source}: {text}")
    bag.notes.append(text)


def _keep_span(
    settings: Settings,
    streams: dict[str, Stream],
    clock: Clock,
    request: Request,
    source: str,
) -> tuple[float, int]:
    """Cut the streams to the span. Return when it starts, and how many states lie outside it."""
    if not request.span:
        return -np.inf, 0
    states = streams[settings["state.topic"][0]].times
    elapsed = clock(states) - clock(states[:1])
    inside = np.flatnonzero(request.span.holds(elapsed, source))
    # The pairing needs the state before the first, and the one after the last.
    edges = states[np.clip([inside[0] - 1, inside[-1] + 1], 0, len(states) - 1)]
    for topic in streams.keys() - {CLOCK}:
        stream, is_state = streams[topic], topic in settings["state.topic"]
        shift = request.input_shift * (topic in settings["input.topic"] and not is_state)
        low, high = np.searchsorted(stream.times + shift, edges).tolist()
        # A mode or an input that was sent earlier may still be in force.
        keep = slice(max(low - 1, 0), high + 1)
        streams[topic] = Stream(stream.records[keep], stream.times[keep], stream.decode)
    since = (edges[0] + states[inside[0]]) / 2 if inside[0] else -np.inf
    return float(since), len(states) - len(inside)


def _choose_dt(
    settings: Settings,
    streams: Mapping[str, Stream],
    clock: Clock,
    request: Request,
    source: str,
) -> int:
    """Set the sample time of the pairing, and return how many of those the request asks for."""
    if settings["dt"]:
        every = round((request.dt or settings["dt"]) / settings["dt"])
        if request.dt and abs(request.dt - every * settings["dt"]) > RATE_TOLERANCE * request.dt:
            raise InputError(
                f"--dt {request.dt:g} is no whole multiple of dt = {settings['dt']:g} in "
                f"{request.params_file}"
            )
        return int(every)
    wiring = wiring_from(settings)
    slowest, longest = np.zeros(0), 0.0
    for signal in (*wiring.state, *([] if settings["input.held"] else wiring.inputs)):
        stream = streams[signal.topic]
        pairs = zip(stream.records, clock(stream.times[:_SAMPLE]).tolist(), strict=False)
        deliveries = (Delivery(stream.decode(record.data), time, time) for record, time in pairs)
        readings = (signal.read(d) for d in deliveries if d.message is not None)
        # On a shared topic, the messages that carry the first value count.
        instants = np.array([r.instant for r in readings if r.values and 0 not in r.absent])
        if (period := typical_step(np.diff(instants)) or 0.0) > 1.4 * longest:
            slowest, longest = instants, period
    joined = np.ones(max(len(slowest) - 1, 0), dtype=bool)
    sampling = find_sampling(slowest, joined, source, request.dt, None)
    settings["dt"] = sampling.dt
    return sampling.decimate


def _restore_order(settings: Settings, streams: dict[str, Stream], notes: list[str]) -> None:
    states = streams[settings["state.topic"][0]].times
    repairs: list[tuple[str, Callable[[Array, Array, float], Array]]]
    repairs = [(topic, bag_times.inputs_after_states) for topic in settings["input.topic"]]
    if settings["mode.announced"]:
        repairs.append((settings["mode.topic"], bag_times.modes_before_states))
    for topic, repair in repairs:
        if topic in streams and topic not in settings["state.topic"]:
            times = repair(streams[topic].times, states, settings["dt"])
            if moved := int((times != streams[topic].times).sum()):
                notes.append(
                    f"{counted(moved, 'message')} of {topic} reached the recorder out of turn"
                )
                streams[topic] = replace(streams[topic], times=times)


def _replay(
    aligner: Aligner,
    streams: Mapping[str, Stream],
    clock: Clock,
    request: Request,
    source: str,
) -> list[Row]:
    signals = [signal for signal in aligner.wiring.signals if signal.topic in streams]
    own = [streams[signal.topic] for signal in signals]
    shifts = [request.input_shift * (signal in aligner.wiring.inputs) for signal in signals]
    times = np.concatenate([s.times + shift for s, shift in zip(own, shifts, strict=True)])
    owners = np.repeat(np.arange(len(own)), [len(stream.times) for stream in own])
    records = [record for stream in own for record in stream.records]
    lost = np.concatenate([bag_times.losses(stream.records) for stream in own])
    clocks, damaged = clock(times), [0] * len(own)
    rows: list[Row] = []
    for done, i in enumerate(np.argsort(times, kind="stable").tolist()):
        owner = owners[i]
        if (message := own[owner].decode(records[i].data)) is None:
            damaged[owner] += 1
            aligner.doubts[f"a message of {signals[owner].topic} is damaged"] += 1
            continue
        missing, damaged[owner] = int(lost[i]) + damaged[owner], 0
        aligner.add(signals[owner], Delivery(message, float(times[i]), float(clocks[i]), missing))
        if done % 1024 == 0:
            rows += aligner.release(times[i] - HOLD)
            request.progress(f"{source}, pairing, {100 * done // len(times)} %")
    return [*rows, *aligner.release()]


def _names(settings: Settings, kind: str, letter: str) -> tuple[str, ...]:
    """Name channels by their fields, with the topic only where there are several."""
    fields = settings[f"{kind}.fields"]
    if len(topics := settings[f"{kind}.topic"]) == 1:
        fields = [field.removeprefix(f"{topics[0]}:") for field in fields]
    return tuple(map(clean_name, fields)) or default_names(letter, settings[f"{kind}_size"])
