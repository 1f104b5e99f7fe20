"""The controller's timing, on clocks that the tests turn by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hand_designs import design_text, law

from rectify_ros.certificate.file import parse_design
from rectify_ros.data.signals import Delivery
from rectify_ros.data.wiring import wiring_from
from rectify_ros.parameters.settings import complete_plant, settings_for
from rectify_ros.runtime.control_cycle import ControlCycle, Outlets
from rectify_ros.runtime.designs import adopt_plant
from rectify_ros.runtime.phases import TRANSITIONS, Event, Phase
from rectify_ros.runtime.regulator import Regulator
from rectify_ros.runtime.watchdog import Clocks, Punctuality

DESIGN = parse_design(design_text())
DT, FALLBACK, X = DESIGN.dt, 7.0, [1.0, 2.0]


def u(x=X, mode=1):
    return float(law(x, mode)[0])


class Bench:
    """A cycle in mode 1, with a plant that has long been listening."""

    def __init__(self, designed=True, **given):
        settings = settings_for("controller", {"fallback": [FALLBACK]} | given)
        adopt_plant(settings, DESIGN)
        complete_plant(settings)
        self.regulator, self.wiring = Regulator(settings), wiring_from(settings)
        if designed:
            self.regulator.designs.offer(DESIGN)
            self.regulator.designs.apply(final=True)
        self.time, self.simulated = 100.0, None
        self.sent, self.values, self.refusals = [], [], []
        self.plant = SimpleNamespace(subscribed_at=0, listened_since=0, restarted_after=-math.inf)
        clocks = Clocks(self.wall, self.wall, self.ros, lambda: self.simulated is not None)
        outlets = Outlets(self.sent.extend, self.values.append, self.refusals.append)
        self.cycle = ControlCycle(
            settings, self.wiring, self.regulator, self.plant, clocks, outlets
        )
        self.tell(self.wiring.mode, 1, age=1.0)

    def wall(self):
        return self.time

    def ros(self):
        return self.time if self.simulated is None else self.simulated

    def message(self, signal, data, age=0.0):
        return signal, Delivery(SimpleNamespace(data=data), self.time - age, self.ros() - age)

    def tell(self, *arguments, **keywords):
        self.cycle.receive([self.message(*arguments, **keywords)])

    def state(self, x=X, after=DT, age=0.0):
        self.time += after
        self.tell(self.wiring.state[0], np.array(x, dtype=float), age)

    def enable(self, permitted):
        self.tell(self.wiring.enable, permitted)

    def wait(self, seconds):
        self.time += seconds
        return self.cycle.tick()

    def jump_back(self):
        self.simulated = 1.0
        self.cycle.tick()

    def drain(self):
        sent = list(self.sent)
        self.sent.clear()
        return sent


def started(**given):
    bench = Bench(**given)
    bench.cycle.start()
    return bench


def bench_in(phase):
    """Reach `phase` as a node would, with nothing in `sent`."""
    bench = Bench(**{"enable.topic": "go"})
    if phase is not Phase.INACTIVE:
        bench.cycle.start()
    if phase is Phase.DEFERRING:
        bench.state()
    if phase not in (Phase.INACTIVE, Phase.DISABLED):
        bench.enable(True)
    if phase is Phase.ANSWERED:
        bench.state()
    if phase is Phase.HOLDING:
        for _ in range(4):
            bench.state(after=DT / 4)
    if phase is Phase.AHEAD:
        bench.cycle.stop("asked")
    assert bench.cycle.phase is phase
    bench.drain()
    return bench


ACTIONS = {
    "start": lambda bench: bench.cycle.start(),
    "halt": lambda bench: bench.cycle.halt("asked"),
    "stop": lambda bench: bench.cycle.stop("asked"),
    "enable": lambda bench: bench.enable(True),
    "disable": lambda bench: bench.enable(False),
    "state": Bench.state,
    "unusable state": lambda bench: bench.state([np.nan, 0], after=1.1 * DT),
    "clock jump": Bench.jump_back,
}
F, U = [FALLBACK], [u()]
# What each action leads to, and what it sends. One that is not listed does nothing.
EXPECTED = {
    Phase.INACTIVE: {"start": (Phase.DISABLED, [])},
    Phase.DISABLED: {"halt": (Phase.INACTIVE, []), "enable": (Phase.WAITING, [])},
    Phase.AHEAD: {
        "halt": (Phase.INACTIVE, F),
        "disable": (Phase.DISABLED, []),
        "state": (Phase.WAITING, []),
        "unusable state": (Phase.AHEAD, F),
    },
}
DRIVING = {
    "halt": (Phase.INACTIVE, F),
    "disable": (Phase.DISABLED, []),
    "state": (Phase.ANSWERED, U),
    "unusable state": (Phase.WAITING, F),
}
EXPECTED |= {
    Phase.WAITING: DRIVING | {"stop": (Phase.AHEAD, F)},
    Phase.ANSWERED: DRIVING | {"stop": (Phase.AHEAD, F)},
    Phase.DEFERRING: DRIVING | {"stop": (Phase.WAITING, F), "clock jump": (Phase.WAITING, [])},
    Phase.HOLDING: DRIVING | {"stop": (Phase.WAITING, F), "clock jump": (Phase.ANSWERED, [])},
}


@pytest.mark.parametrize("phase", Phase)
def test_what_each_action_does_in_each_phase(phase):
    for name, action in ACTIONS.items():
        action(bench := bench_in(phase))
        assert (bench.cycle.phase, bench.sent) == EXPECTED[phase].get(name, (phase, [])), name


def test_the_table_has_every_phase_and_uses_every_event():
    assert set(TRANSITIONS) == set(Phase)
    assert {event for row in TRANSITIONS.values() for event in row} == set(Event)


@pytest.mark.parametrize("phase", [Phase.DEFERRING, Phase.HOLDING])
def test_a_kept_state_is_answered_when_no_newer_one_comes(phase):
    bench = bench_in(phase)
    pause = bench.wait(0)
    assert 0 < pause <= 1.5 * DT + 1e-9
    bench.wait(0.99 * pause)
    assert not bench.sent
    bench.wait(0.02 * pause)
    assert (bench.cycle.phase, bench.sent, len(bench.values) > 0) == (Phase.ANSWERED, U, True)


@pytest.mark.parametrize("phase", [Phase.INACTIVE, Phase.DISABLED])
def test_a_silent_phase_has_no_timeout(phase):
    bench = bench_in(phase)
    assert bench.wait(60) == math.inf and not bench.sent


def test_silence_brings_the_fallback_once_a_sample_until_a_state_comes():
    bench = bench_in(Phase.ANSWERED)
    assert bench.wait(0.24) == pytest.approx(0.01) and not bench.sent
    for _ in range(5):
        bench.wait(0.55 * DT)
    assert (bench.cycle.phase, bench.drain()) == (Phase.WAITING, 3 * F)
    assert not bench.cycle.watchdog.fed and not bench.cycle.in_control
    bench.state()
    assert bench.sent == U and bench.cycle.in_control


def test_a_plant_that_was_never_driven_is_moved_only_if_asked_and_once_it_listens():
    unasked, asked = started(fallback=[]), started()
    asked.plant.listened_since = math.inf
    assert unasked.wait(60) == asked.wait(60) == math.inf
    asked.plant.listened_since = asked.time
    asked.wait(0.2)
    assert not asked.sent
    asked.wait(0.1)
    assert (unasked.sent, asked.sent) == ([], F)


def test_timeouts_follow_a_simulation_once_its_clock_has_spoken():
    bench = started()
    bench.simulated = 50.0
    bench.wait(0)
    bench.state()
    bench.wait(60)
    assert bench.drain() == U
    bench.simulated = 5.0
    bench.wait(0)
    assert not bench.sent
    bench.simulated += 0.3
    bench.wait(0)
    assert bench.sent == F


def test_unusable_states_bring_the_fallback_at_once_and_then_once_a_sample():
    bench = bench_in(Phase.ANSWERED)
    for _ in range(4):
        bench.state([np.nan, 0], after=0.4 * DT)
    assert bench.sent == 2 * F


def test_dither_waits_until_the_plant_has_listened_for_a_while_and_its_state_is_kept():
    bench = started(designed=False, fallback=[], **{"excitation.amplitude": 1})
    bench.plant.subscribed_at = bench.time
    bench.state()
    bench.wait(0.4)
    assert (bench.cycle.phase, bench.sent) == (Phase.DEFERRING, [])
    bench.wait(0.1)
    assert bench.cycle.phase is Phase.ANSWERED and len(bench.sent) == 1 and bench.sent[0]


def test_a_stop_gives_a_plant_that_steps_on_each_input_no_extra_step():
    bench = bench_in(Phase.AHEAD)
    bench.state([3, 4])
    bench.state([5, 6])
    bench.regulator.stopped = ""
    bench.state()
    assert bench.sent == F + U


def test_a_repeated_or_outdated_state_is_not_answered():
    bench = bench_in(Phase.ANSWERED)
    bench.state(age=DT)
    assert not bench.cycle.passed_over
    bench.state([3, 4], age=0.3)
    assert (bench.sent, bench.cycle.tally.skipped) == ([], 2)
    assert "later than state_timeout" in bench.cycle.passed_over
    bench.time += 2.1
    assert not bench.cycle.passed_over


@pytest.mark.parametrize(
    ("age", "sent", "trailing"), [(0.004, [u(mode=2)], 0), (0.002, [], 1), (0.0, [], 0)]
)
def test_an_answer_is_corrected_only_if_the_mode_was_sent_before_its_state(age, sent, trailing):
    bench = started()
    bench.state(age=0.002)
    bench.time += 0.001
    bench.tell(bench.wiring.mode, 2, age)
    assert (bench.sent, bench.cycle.tally.trailing_modes) == (U + sent, trailing)


def test_of_states_that_come_together_only_the_newest_gets_the_newest_mode():
    bench = started()
    state = bench.wiring.state[0]
    states = [bench.message(state, np.array([k, 1.0]), (2 - k) * DT) for k in (0, 1)]
    bench.cycle.receive([*states, bench.message(bench.wiring.mode, 2)])
    assert bench.sent == [u([0, 1]), u([1, 1], 2)]


def test_a_mode_expires_and_does_not_outlive_its_plant():
    expiring, restarted = started(**{"mode.timeout": 1.5 * DT}), started()
    expiring.tell(expiring.wiring.mode, 1)
    for bench in (expiring, restarted):
        bench.state()
        restarted.plant.restarted_after = restarted.time if restarted.sent else -math.inf
        bench.state()
        assert bench.sent == U + F


def test_the_heartbeat_runs_ahead_of_the_permission_but_not_when_stopped_or_inactive():
    bench = bench_in(Phase.DISABLED)
    assert not bench.cycle.in_control
    bench.state()
    assert bench.cycle.in_control
    bench.cycle.stop("asked")
    assert not bench.cycle.in_control
    bench = bench_in(Phase.INACTIVE)
    bench.state()
    assert not bench.cycle.in_control


def test_a_refused_set_point_is_told():
    bench = started()
    bench.tell(None, [math.nan, 0.0])
    assert "refused a set point" in bench.refusals[0]


def test_lateness_excuses_a_step_until_it_lasts_and_so_does_connecting():
    punctuality, verdicts = Punctuality(1.0), []
    for start, lag in enumerate([0.1, 0.1, 0.6, 0.1, 0.6, 0.6, 0.6, 0.6]):
        punctuality.answered_at = start + lag
        verdicts.append(punctuality.delivered(start, start + 1, listened_since=1, patience=2))
    assert verdicts == [False, True, False, True, False, False, True, True]
