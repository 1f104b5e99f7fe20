"""Which topics and fields of a bag are meant: from the nodes' parameters, and from the options."""

import re
from typing import Any

from rectify_ros.errors import InputError
from rectify_ros.logs.bag_file import Bag
from rectify_ros.logs.request import Request
from rectify_ros.parameters.settings import Settings, complete_modes, listed, settings_for
from rectify_ros.parameters.sources import read_parameter_file

_NODE = "rectify_collector"


def bag_settings(bag: Bag, request: Request, *, labelled: bool) -> tuple[Settings, dict[str, Any]]:
    """Return the collector's settings with the bag's own topic names, and the values given.

    The state's and the input's topics exist. The mode's does too, unless nothing names it
    or the bag is not to count as `labelled`.
    """
    if request.namespace is not None:
        namespaces = ["/".join(["", *filter(None, request.namespace.split("/"))])]
    else:
        paths = [name.split("/") for name in bag.topics]
        namespaces = sorted({"", *("/".join(p[:i]) for p in paths for i in range(2, len(p)))})
    found = [_in_namespace(bag, request, namespace) for namespace in namespaces]
    fitting: dict[tuple[str, ...], tuple[Settings, dict[str, Any]]] = {}
    for settings, given in found:
        topics = (*settings["state.topic"], *settings["input.topic"])
        # Of the namespaces that lead to the same topics, take one that also has the mode.
        better = topics not in fitting or fitting[topics][0]["mode.topic"] not in bag.topics
        if all(topic in bag.topics for topic in topics) and better:
            fitting[topics] = settings, given
    if len(fitting) > 1:
        options = " and ".join(topics[0] for topics in fitting)
        raise InputError(f"{bag.source} holds {options}; choose with --namespace")
    settings, given = next(iter(fitting.values()), found[0])
    if not labelled:
        settings.update({"mode.topic": "", "modes": (), "mode.names": (), "mode.bands": ()})
        given.pop("mode.topic", None)
    has_modes = request.mode or request.bands or "mode.topic" in given or len(settings["modes"]) > 1
    for kind, topics in (
        ("state", settings["state.topic"]),
        ("input", settings["input.topic"]),
        ("mode", (settings["mode.topic"],) if has_modes else ()),
    ):
        for topic in topics:
            if topic not in bag.topics:
                raise InputError(
                    f"{bag.source} has no topic {topic} for the {kind}. Give --params-file, or "
                    f"--{kind} TOPIC:field.{bag.listing()}"
                )
    if (enable := settings["enable.topic"]) and enable not in bag.topics:
        raise InputError(
            f"{bag.source} has no topic {enable}, so nothing says when the inputs acted. Record "
            f"it too, or take enable.topic out of {request.params_file}.{bag.listing()}"
        )
    return settings, given


def _in_namespace(bag: Bag, request: Request, namespace: str) -> tuple[Settings, dict[str, Any]]:
    given: dict[str, Any] = {}
    if request.params_file is not None:
        given = read_parameter_file(request.params_file, f"{namespace}/{_NODE}")
    settings = settings_for("collector", given)
    if request.bands:
        settings.update({"mode.bands": (), "mode.names": ()})
    complete_modes(settings)

    def resolve(topic: str) -> str:
        return topic if topic.startswith("/") else f"{namespace}/{topic}"

    def locate(entry: str, default: str) -> tuple[str, str]:
        """Split TOPIC:field, or PlotJuggler's /topic/field/x, or a topic or a field alone."""
        if ":" in entry.partition("[")[0]:
            topic, _, field = entry.partition(":")
            return resolve(topic), field.strip()
        if "/" not in entry.partition("[")[0] and resolve(entry) not in bag.topics:
            return resolve(default), entry
        path = resolve(entry)
        owners = [topic for topic in bag.topics if f"{path}/".startswith(f"{topic}/")]
        topic = max(owners, key=len, default=path)
        field = re.sub(r"[./](\d+)(?=$|[./])", r"[\1]", path[len(topic) + 1 :])
        return topic, field.replace("/", ".")

    def resolved(entries: tuple[str, ...]) -> list[str]:
        return [":".join(locate(e, "")) if ":" in e.partition("[")[0] else e for e in entries]

    flags = resolved(settings["state.valid"])
    topics, fields = list(map(resolve, settings["state.topic"])) or [resolve("state")], []
    if request.state:
        places = [locate(entry, topics[0]) for entry in request.state]
        chosen = list(dict.fromkeys(topic for topic, _ in places))
        if chosen != topics:
            settings.update({"state.stamp": ("auto",), "state.stamp_unit": ("s",)})
            places_of_flags = (locate(flag, topics[0]) for flag in flags)
            flags = [f"{topic}:{field}" for topic, field in places_of_flags if topic in chosen]
        topics, settings["state_size"] = chosen, 0
        fields = [f"{topic}:{field}" for topic, field in places if field]
    else:
        fields = resolved(settings["state.fields"])
    settings["state.valid"] = tuple(flags)
    settings.update({"state.topic": tuple(topics), "state.fields": tuple(fields)})
    settings["state.type"] = ("",)

    topics = list(map(resolve, listed(settings["input.topic"]))) or [resolve("input")]
    fields = resolved(settings["input.fields"])
    if request.input:
        places = [locate(entry, topics[0]) for entry in request.input]
        topics, settings["input_size"] = list(dict.fromkeys(topic for topic, _ in places)), 0
        several = len(topics) > 1
        fields = [f"{topic}:{field or 'data'}" for topic, field in places if field or several]
    elif len(topics) > 1 and not fields:
        fields = [f"{topic}:data" for topic in topics]
    settings.update({"input.topic": tuple(topics), "input.fields": tuple(fields), "input.type": ""})
    settings["enable.topic"] = settings["enable.topic"] and resolve(settings["enable.topic"])
    settings["mode.topic"] = resolve(settings["mode.topic"])
    if request.mode:
        topic, field = locate(request.mode, settings["mode.topic"])
        settings.update({"mode.topic": topic, "mode.field": field or "data"})
    settings["input.held"] = settings["input.held"] or request.input_held
    return settings, given
