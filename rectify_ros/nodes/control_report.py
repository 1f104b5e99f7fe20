"""What the controller says on /diagnostics."""

from typing import Any

from rectify_ros.nodes.control_loop import ControlLoop
from rectify_ros.nodes.offers import Offers
from rectify_ros.nodes.role import ERROR, OK, WARN, Status
from rectify_ros.runtime.flight import Flight
from rectify_ros.runtime.phases import Phase
from rectify_ros.runtime.regulator import Regulator


def control_statuses(
    node: Any, regulator: Regulator, control: ControlLoop, offers: Offers
) -> list[Status]:
    """Return the controller's entries."""
    statuses = [
        _control(regulator, control),
        _timing(control),
        _design(regulator, offers),
        *control.link.report(),
    ]
    if regulator.flight is not None:
        statuses.append(_monitor(regulator, regulator.flight))
    if regulator.setpoint is not None or regulator.refusal:
        statuses.append(_setpoint(regulator))
    crowded = [
        f"{audience.topic} has {others} other publisher{'s' * (others > 1)}"
        for audience in control.link.audiences
        if (others := node.count_publishers(audience.topic) - 1) > 0
    ]
    if crowded:
        statuses.append(Status("other drivers", WARN, "; ".join(crowded), {}))
    return statuses


def _control(regulator: Regulator, control: ControlLoop) -> Status:
    values: dict[str, object] = {"mode": regulator.mode, "saturated_steps": regulator.saturations}
    if control.cycle.phase is Phase.INACTIVE:
        level, text = OK, "inactive"
    elif control.cycle.phase is Phase.DISABLED:
        level, text = WARN, f"not enabled, so nothing is sent: {control.link.permission}"
    elif fault := regulator.stopped or regulator.fault:
        # Before the first state, a missing one is only start-up.
        level = ERROR if control.cycle.tally.answered else WARN
        cause = "" if regulator.stopped or control.hindrance in fault else control.hindrance
        text = "; ".join(filter(None, [f"sending the fallback: {fault}", cause]))
    elif not control.cycle.watchdog.fed:
        level, text = WARN, ": ".join(filter(None, ["waiting for a state", control.hindrance]))
    elif deafness := control.link.deafness:
        level, text = WARN, f"the input may not reach the plant: {deafness}"
    elif regulator.saturating:
        level, text = WARN, f"the input saturates, where {_promise(regulator)} does not hold"
    elif regulator.designs.active is not None:
        level, text = OK, "regulating"
    elif not regulator.may_dither:
        level = WARN
        text = "on the baseline since a rollback, without dither; see excitation.after_rollback"
    elif regulator.excitation.outside:
        level, text = WARN, "no excitation: the state is outside the envelope"
    else:
        level, text = OK, "waiting for a design"
    return Status("control", level, text, values)


def _setpoint(regulator: Regulator) -> Status:
    point, flight = regulator.setpoint, regulator.flight
    values: dict[str, object] = {"commanded": None if point is None else point.tolist()}
    if trouble := regulator.refusal or (flight and flight.aim.complaint()):
        return Status("set point", WARN, trouble, values)
    if flight is None and not regulator.excitation.has_baseline(regulator.mode):
        return Status("set point", WARN, "the set point waits for a design", values)
    return Status("set point", OK, "following the commanded set point", values)


def _promise(regulator: Regulator) -> str:
    design = regulator.designs.active
    return "the validated decay" if design and design.grade != "certified" else "the certificate"


def _monitor(regulator: Regulator, flight: Flight) -> Status:
    monitor, test = flight.monitor, flight.predictions
    values: dict[str, object] = {
        "V": monitor.value,
        "ratio": monitor.ratio,
        "violations": monitor.violations,
        "prediction_error": test.error,
    }
    level, texts = OK, []
    if regulator.learning.flagged:
        level, texts = WARN, [regulator.learning.describe(regulator.mode)]
    elif regulator.mispredicts:
        cause = "the plant has changed, or is far from where it was recorded"
        if test.likelier is not None:
            cause = f"that of mode {test.likelier} does, so the mode may be wrong"
        level, texts = WARN, [f"the model of mode {test.mode} does not predict the plant: {cause}"]
    if regulator.v_rises:
        level, texts = ERROR, [f"alarm: V breaks {_promise(regulator)}", *texts]
    if flight.hasty:
        level = max(level, WARN)
        texts.append(f"switches come faster than the dwell time, {flight.design.dwell_time:g} s")
    if not texts and monitor.blind and not regulator.fault:
        level, texts = (
            WARN,
            ["no step can be judged: switches, gaps or late inputs are too frequent"],
        )
    return Status("monitor", level, "; ".join(texts) or f"V keeps {_promise(regulator)}", values)


def _timing(control: ControlLoop) -> Status:
    cycle, tally = control.cycle, control.cycle.tally
    pace, latencies = cycle.sampler.pace, sorted(tally.latencies) or [0.0]
    values: dict[str, object] = {
        "state_rate_hz": round(1 / pace.period, 2),
        "answered": tally.answered,
        "skipped": tally.skipped,
        "trailing_modes": tally.trailing_modes,
        "latency_median_ms": round(1e3 * latencies[len(latencies) // 2], 3),
        "latency_max_ms": round(1e3 * latencies[-1], 3),
    }
    lockstep = cycle.sampler.lockstep
    if problem := control.link.timing_problem(cycle.merger, pace, lockstep) or cycle.passed_over:
        level, text = WARN, problem
    elif lockstep:
        level, text = OK, "the plant waits for each input, so every state counts as a step"
    elif tally.trailing_modes > 1:
        level, text = WARN, "switches come just after their state; publish the mode first"
    else:
        level, text = OK, "on time"
    return Status("timing", level, text, values)


def _design(regulator: Regulator, offers: Offers) -> Status:
    active, offered = regulator.designs.active, regulator.designs.offered
    values: dict[str, object] = {"active": active is not None, "on_offer": offered is not None}
    text = "no design is active"
    if active is not None:
        values |= {"method": active.method, "decay": active.decay, "grade": active.grade}
        values |= {"memory": active.memory, "dt": active.dt, "active_id": offers.name(active)}
        text = f"a design is active, with decay {active.decay:.4g} ({active.grade})"
    if offered is not None:
        values["offer_id"] = offers.name(offered)
        text += "; one is on offer: call ~/apply"
    if offers.rejection:
        return Status("design", ERROR, f"{offers.rejection}; {text}", values)
    if offers.replacement and offered is not None:
        return Status("design", WARN, f"{offers.replacement}; {text}", values)
    return Status("design", OK, text, values)
