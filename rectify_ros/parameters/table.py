"""Every node parameter, defined once. The manual's tables are tested against these."""

from math import inf

from rectify_ros.parameters.options import MAX_DECIMATE, MAX_MEMORY, OBJECTIVES
from rectify_ros.parameters.spec import Spec
from rectify_ros.size_limits import MAX_INPUTS, MAX_STATES

NODES = ("collector", "designer", "controller", "simulator")
COL, DES, CON, SIM = ((node,) for node in NODES)
IO = COL + CON
PIPELINE = COL + DES + CON

ARRAY = "std_msgs/msg/Float64MultiArray"
STAMP_UNITS = ("s", "ms", "us", "ns")
METHODS = ("auto", "rectify", "approximate", "lmi", "paper")
_IDS = (-(2**31), 2**31 - 1)
_FINITE, _SIZE, _ANY = (-1e30, 1e30), (0, 1e30), (-inf, inf)
_SECONDS, _STEPS = (0, 1e6), (0, 10**9)

# fmt: off
GROUPS: dict[str, tuple[Spec, ...]] = {
    "Plant and files": (
        Spec("state_size", int, 0, IO,
             "Number of measured states. 0: as in `state.fields` or the design file.",
             (0, MAX_STATES)),
        Spec("input_size", int, 0, IO,
             "Number of inputs. 0: as in `input.fields` or the design file.", (0, MAX_INPUTS)),
        Spec("modes", int, (), PIPELINE,
             "Ids of the modes. Empty: as in the design file, or else the one mode 1.", _IDS),
        Spec("dt", float, 0.0, IO, "Sample time in seconds. 0: as in the design file.", _SECONDS),
        Spec("setpoint", float, (), DES + CON + SIM,
             "The state to hold. Each mode then gets a trim input. Empty: the origin.", _FINITE),
        Spec("input.min", float, (), DES + CON,
             "Lower input limits: one for all inputs, or one each.", _ANY),
        Spec("input.max", float, (), DES + CON,
             "Upper input limits: one for all inputs, or one each.", _ANY),
        Spec("output_dir", str, "", COL + DES + SIM,
             "Folder for `data.csv` and `design.yaml`. Empty: `rectify_out/NAMESPACE`."),
        Spec("autostart", bool, True, NODES, "Start working without a service call."),
        Spec("seed", int, 0, DES + CON + SIM, "Seed of all random choices.", (0, 2**31 - 1)),
    ),
    "Messages": (
        Spec("state.topic", str, ("state",), IO, "The topics that carry the state."),
        Spec("state.type", str, (ARRAY,), IO, "Their message types: one for all, or one each."),
        Spec("state.fields", str, (), PIPELINE,
             "One field path a state, as `TOPIC:path` with several topics. Empty: all of `data`."),
        Spec("state.valid", str, (), IO,
             "Field paths that must be true for a state to be usable, written as `state.fields`."),
        Spec("state.angles", str, (), DES + CON,
             "The states that are in radians and wrap at 2 pi: as in `state.fields`, or `x1`, ..."),
        Spec("state.stamp", str, ("auto",), IO,
             "`header`, `arrival` or a field path; `auto` takes the header where it is filled."),
        Spec("state.stamp_unit", str, ("s",), IO, "Unit of a numeric stamp.", choices=STAMP_UNITS),
        Spec("state.max_skew", float, 0.5, IO,
             "How far apart, in sample times, the parts of one state may be.", (0, 1)),
        Spec("mode.topic", str, "mode", IO,
             "The topic that carries the mode. It may be one of the state's."),
        Spec("mode.type", str, "std_msgs/msg/Int32", IO, "Its type, unless it is the state's."),
        Spec("mode.field", str, "data", IO,
             "Field path of the mode: its id or its name, or a value for `mode.bands`."),
        Spec("mode.names", str, (), PIPELINE,
             "For a text field, one name for each entry of `modes`. Empty: as in the design file."),
        Spec("mode.bands", float, (), IO,
             "Values that divide a continuous field into the modes 1, 2, ...; mode 1 is below the "
             "first.", _FINITE),
        Spec("mode.hysteresis", float, 0.0, IO,
             "How far past such a value the mode changes. 0: 5 % of the narrowest band, or 2 % of "
             "the only value.", _SIZE),
        Spec("mode.stamp", str, "auto", COL, "As `state.stamp`."),
        Spec("mode.stamp_unit", str, "s", COL, "Unit of a numeric stamp.", choices=STAMP_UNITS),
        Spec("input.topic", str, "input", IO, "The topics that carry the input.", several=True),
        Spec("input.type", str, ARRAY, IO, "Their message types: one for all, or one each.",
             several=True),
        Spec("input.fields", str, (), IO,
             "One field path an input, as `TOPIC:path` with several topics. Empty: all of `data`."),
        Spec("input.stamp", str, "auto", IO, "As `state.stamp`. The controller fills it in."),
        Spec("input.stamp_unit", str, "s", IO, "Unit of a numeric stamp.", choices=STAMP_UNITS),
        Spec("input.constants", str, (), CON,
             "Fields that are not driven, as `path=value`, or `TOPIC:path=value` for one topic."),
        Spec("input.latched", bool, False, CON,
             "Publish transient-local, for an actuator that subscribes so."),
        Spec("input.require_subscriber", bool, True, IO,
             "Neither excite nor record until the plant has subscribed to the input."),
        Spec("enable.topic", str, "", IO,
             "With it, inputs are sent and steps recorded only while its field allows that."),
        Spec("enable.type", str, "std_msgs/msg/Bool", IO,
             "Its type, unless it is the state's or the mode's."),
        Spec("enable.field", str, "data", IO, "The path of that field."),
        Spec("enable.values", str, ("true",), IO,
             "The values that allow it: `true`, `false`, numbers or text.", literal=True),
        Spec("heartbeat.topic", str, "", CON,
             "Topic for a keep-alive message, sent while the controller is in control, or would "
             "be if it were enabled."),
        Spec("heartbeat.type", str, "std_msgs/msg/Empty", CON,
             "Its message type. It is stamped as the input is."),
        Spec("heartbeat.constants", str, (), CON, "Its fields, as `path=value`."),
        Spec("heartbeat.period", float, 0.1, CON, "Seconds between two of them.", (0.001, 60)),
    ),
    "Collecting": (
        Spec("jitter", float, 0.25, COL,
             "A step that is off by more than this share of `dt` ends the fragment.", (0, 0.49)),
        Spec("input.max_lag", float, 0.5, COL,
             "An input that follows its state by more than this share of the time between two "
             "states ends the fragment.", (0, 1)),
        Spec("input.held", bool, False, COL,
             "The plant holds its last input, so a step without an input message counts."),
        Spec("mode.announced", bool, False, COL,
             "A new mode is sent just before the state from which it acts, so a switch need not "
             "end the fragment."),
        Spec("resume", bool, True, COL,
             "Append to an existing `data.csv` with the same columns. False: set it aside."),
        Spec("same_plant", bool, False, COL,
             "All runs in `data.csv` are of this plant, so the designer may use earlier ones too."),
        Spec("window", int, 20000, COL,
             "The designer gets this many rows of each mode. Rows without excitation make room "
             "first, then the oldest.", (10, 10**6)),
    ),
    "Designing": (
        Spec("decay", float, 0.0, DES,
             "The decay to guarantee. 0: one that suits the plant.", (0, 0.999999), live=True),
        Spec("method", str, "auto", DES, "How gains are found.", choices=METHODS, live=True),
        Spec("objective", str, "auto", DES,
             "What the gains minimise. `auto`: the cost, unless `method` or `eigenvalues_file` is "
             "set without weights.", choices=("auto", *OBJECTIVES), live=True),
        Spec("state_weights", float, (), DES,
             "The diagonal of Q in the sum of x'Qx + u'Ru. Empty: from the data.",
             _SIZE, live=True),
        Spec("input_weights", float, (), DES,
             "The diagonal of R. Empty: from the limits and the data.", _SIZE, live=True),
        Spec("integral", str, (), DES,
             "The states that settle on their set point whatever the constant load: as in "
             "`state.fields`, or `x1`, ...", live=True),
        Spec("max_gain", float, 0.0, DES,
             "Largest spectral norm of a gain. 0: no limit.", _SIZE, live=True),
        Spec("eigenvalues_file", str, "", DES, "File of prescribed eigenvalues.", live=True),
        Spec("delay", int, 0, DES, "Samples until an input acts.", (0, 20), live=True),
        Spec("memory", int, "auto", COL + DES,
             "Past samples that the law may use, and that the data is tested for.",
             (0, MAX_MEMORY), live=True),
        Spec("decimate", int, "auto", DES,
             "Design for a sample time of this many times `dt`.", (1, MAX_DECIMATE), live=True),
        Spec("fit_horizon", float, 0.0, DES,
             "Seconds after which the simulation behind the reported fit starts again from the "
             "data. 0: never, if the plant is stable.", _SECONDS, live=True),
        Spec("confidence", float, 0.99, DES,
             "Probability that the certificate holds.", (0.99, 0.999999999), live=True),
        Spec("noise_kind", str, "any", DES, "`process` vouches that states are measured exactly.",
             choices=("any", "process"), live=True),
        Spec("noise_bound", float, (), DES,
             "Bound on each state's error in a step. Empty: estimate the noise.", _SIZE, live=True),
        Spec("min_transitions", int, 0, DES,
             "Wait for this many steps a mode. 0: three times states plus inputs, and on noisy "
             "data as many as the design's size calls for.", _STEPS),
        Spec("keep_improving", bool, False, DES,
             "Design again as informative data grows, and offer what is clearly better.",
             live=True),
    ),
    "Controlling": (
        Spec("design_file", str, "", CON, "Start from this design."),
        Spec("auto_apply", bool, False, CON,
             "Take over a new design without a call of `~/apply`.", live=True),
        Spec("state_timeout", float, 0.0, CON,
             "Seconds without a usable state before the fallback input is sent. "
             "0: five sample times, and at least 0.25 s.", _SECONDS, live=True),
        Spec("mode.timeout", float, 0.0, CON,
             "Seconds after which a mode that was not repeated is unknown. 0: never.", _SECONDS),
        Spec("mode.detect", bool, False, CON, "Infer the mode from the data; ignore its topic."),
        Spec("mode.initial", int, (), CON,
             "With `mode.detect`, the mode to start in. Empty: unknown until the data shows it.",
             _IDS),
        Spec("mode.learn", bool, False, PIPELINE,
             "With `mode.detect`, data that fits no known mode becomes a new mode, and a design "
             "for all modes is offered."),
        Spec("mode.limit", int, 8, CON, "No mode is learned once a design has this many.", (1, 64)),
        Spec("fallback", float, (), CON,
             "The fallback input. Empty: the trim input of the last known mode.", _FINITE),
        Spec("excitation.amplitude", float, (0.0,), CON,
             "Dither while data is needed: one bound for all inputs, or one each.",
             _SIZE, live=True),
        Spec("excitation.kind", str, ("uniform",), CON, "Its shape: one for all, or one each.",
             choices=("uniform", "prbs", "multisine")),
        Spec("excitation.hold", int, 1, CON,
             "Samples for which each dither value is held.", (1, 10**6)),
        Spec("excitation.after_rollback", bool, False, CON,
             "Dither again after a rollback to the baseline.", live=True),
        Spec("excitation.state_min", float, (), CON,
             "No dither while a state is below. In an unknown mode, the fallback is sent.", _ANY),
        Spec("excitation.state_max", float, (), CON, "The same while a state is above.", _ANY),
        Spec("baseline.gain", float, (), CON,
             "Gain used until a design is active, row by row: one for all modes, or one each.",
             _FINITE),
        Spec("baseline.input", float, (), CON,
             "Input at the set point until then. Empty: zero, or `fallback` where zero is outside "
             "the limits or the input is a position.", _FINITE),
        Spec("alarm.reaction", str, "warn", CON, "What an alarm does.",
             choices=("warn", "stop", "rollback"), live=True),
        Spec("alarm.count", int, 1, CON,
             "In how many of the last 20 steps V must exceed its bound.", (1, 20), live=True),
        Spec("alarm.margin", float, 0.0, CON,
             "Growth of sqrt(V) in a step to allow beyond the design's noise.", _SIZE, live=True),
        Spec("alarm.prediction", str, "warn", CON,
             "What follows when the mode's model no longer predicts the plant. `warn` raises the "
             "alarm, and `react` triggers `alarm.reaction` too.",
             choices=("ignore", "warn", "react"), live=True),
    ),
    "Simulating": (
        Spec("plant", str, "uav", SIM,
             "`uav`, `random6`, `cessna`, `arm`, `quadrotor`, or a YAML file of matrices."),
        Spec("switching.kind", str, "random", SIM, "How the mode changes.",
             choices=("random", "periodic", "commanded"), live=True),
        Spec("switching.dwell", int, 5, SIM,
             "Steps in a mode; on average, if random.", (1, 10**9), live=True),
        Spec("switching.min_dwell", int, 1, SIM,
             "Fewest steps in a mode, if random.", (1, 10**9), live=True),
        Spec("fault.mode", int, (), SIM,
             "A mode that the switching leaves out, and that sets in for good.", _IDS),
        Spec("fault.after", int, 250, SIM, "Steps under a design until it does.", _STEPS),
        Spec("noise.process", float, (0.0,), SIM,
             "Standard deviation of process noise: one for all states, or one each.", _SIZE),
        Spec("noise.sensor", float, (0.0,), SIM, "The same for each measurement's noise.", _SIZE),
        Spec("actuator_delay", int, 0, SIM, "Samples until an input acts.", (0, 20)),
        Spec("fragment_length", int, 15, SIM,
             "Until a design is active, restart after this many steps. 0: never.", _STEPS),
        Spec("wait_for_input", bool, False, SIM, "Hold the first state until an input has come."),
        Spec("kick.size", float, (1.0,), SIM,
             "Typical size of a disturbance: one for all states, or one each.", _SIZE),
        Spec("kick.period", int, 100, SIM,
             "Steps between disturbances once a design is active. 0: none.", _STEPS),
        Spec("tour", float, (), SIM,
             "Set points, one after the other, to send on `setpoint_command` between the first two "
             "disturbances under a design.", _FINITE),
        Spec("speed", float, 1.0, SIM,
             "Simulated seconds a second. It counts only with `use_sim_time`.", (0.001, 1000)),
    ),
}
# fmt: on

SPECS = {spec.name: spec for group in GROUPS.values() for spec in group}
