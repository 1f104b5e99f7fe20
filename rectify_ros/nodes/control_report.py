"""What the controller says on /diagnostics."""

from typing import Any

from rectify_ros.nodes.control_loop import ControlLoop
from rectify_ros.nodes.role import ERROR, OK, WARN, Status
from rectify_ros.runtime.regulator import Regulator


def control_statuses(
    node: Any, regulator: Regulator, control: ControlLoop, rejection: str
) -> list[Status]:
    """Return the controller's entries. `rejection` says why the last design offered was refused."""
    statuses = [
        _control(regulator, control),
        _timing(control),
        _design(regulator, rejection),
        *control.link.report(),
    ]
    if (monitor := regulator.monitor) is not None:
        values = {"V": monitor.value, "ratio": monitor.ratio, "violations": monitor.violations}
        level, text = (ERROR, "alarm: V breaks") if regulator.alarm else (OK, "V keeps")
        statuses.append(Status("monitor", level, f"{text} the certificate", dict(values)))
    if (others := node.count_publishers(control.link.input_name) - 1) > 0:
        text = f"{control.link.input_name} has {others} other publisher{'s' * (others > 1)}"
        statuses.append(Status("other drivers", WARN, text, {}))
    return statuses


def _control(regulator: Regulator, control: ControlLoop) -> Status:
    values: dict[str, object] = {"mode": regulator.mode, "saturated_steps": regulator.saturations}
    if not control.running:
        level, text = OK, "inactive"
    elif fault := regulator.stopped or regulator.fault:
        # Before the first state, a missing one is only start-up.
        level = ERROR if control.answered else WARN
        text = "; ".join(filter(None, [f"sending the fallback: {fault}", control.merger.problem]))
    elif regulator.saturating:
        level, text = WARN, "the input saturates, where the certificate does not hold"
    elif regulator.designs.active is not None:
        level, text = OK, "regulating"
    elif regulator.excitation.outside:
        level, text = WARN, "no excitation: the state is outside the envelope"
    else:
        level, text = OK, "waiting for a design"
    return Status("control", level, text, values)


def _timing(control: ControlLoop) -> Status:
    pace, latencies = control.sampler.pace, sorted(control.latencies) or [0.0]
    values: dict[str, object] = {
        "state_rate_hz": round(1 / pace.period, 2),
        "answered": control.answered,
        "skipped": control.skipped,
        "trailing_modes": control.trailing_modes,
        "latency_median_ms": round(1e3 * latencies[len(latencies) // 2], 3),
        "latency_max_ms": round(1e3 * latencies[-1], 3),
    }
    if control.sampler.lockstep:
        level, text = OK, "the plant waits for each input, so every state counts as a step"
    elif pace.mismatch:
        level, text = WARN, pace.mismatch
    elif control.trailing_modes > 1:
        level, text = WARN, "switches come just after their state; publish the mode first"
    else:
        level, text = OK, "on time"
    return Status("timing", level, text, values)


def _design(regulator: Regulator, rejection: str) -> Status:
    active, offered = regulator.designs.active, regulator.designs.offered
    values: dict[str, object] = {"active": active is not None, "on_offer": offered is not None}
    text = "no design is active"
    if active is not None:
        values |= {"method": active.method, "decay": active.decay}
        text = f"a design is active, with decay {active.decay:.4g}"
    if offered is not None:
        text += "; one is on offer: call ~/apply"
    if rejection:
        return Status("design", ERROR, f"{rejection}; {text}", values)
    return Status("design", OK, text, values)
