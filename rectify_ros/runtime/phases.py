"""The phases of the control cycle, and what leads from one to the next."""

from enum import Enum, auto


class Phase(Enum):
    INACTIVE = auto()
    """The lifecycle does not let us send. The plant is followed all the same."""
    DISABLED = auto()
    """`enable.topic` does not let us send, not even the fallback."""
    WAITING = auto()
    """No answer is in force: the plant has had the fallback, or nothing yet."""
    DEFERRING = auto()
    """As WAITING, with a state that is answered later unless a newer one comes."""
    ANSWERED = auto()
    """The last input answered a state, and may still be corrected for a mode that it overtook."""
    HOLDING = auto()
    """As ANSWERED, with a state that is answered later unless a newer one comes."""
    AHEAD = auto()
    """The next state has had its answer, a stop's fallback, before it came.

    A plant that steps on each input would take a second one for another step.
    """


class Event(Enum):
    ACTIVATE = auto()
    DEACTIVATE = auto()
    ENABLE = auto()
    DISABLE = auto()
    STATE = auto()
    """A new and usable state has come."""
    HOLD = auto()
    """A state is kept for later. A plant that steps on each input will not send another."""
    ANSWER = auto()
    FALL_BACK = auto()
    STOP = auto()
    """An operator has stopped the controller, which sends the fallback at once."""
    CLOCK_JUMP = auto()
    """The time for which a state was kept has lost its meaning."""


_P, _E = Phase, Event
_DRIVING = {
    _E.DEACTIVATE: _P.INACTIVE,
    _E.DISABLE: _P.DISABLED,
    _E.FALL_BACK: _P.WAITING,
    _E.ANSWER: _P.ANSWERED,
}
TRANSITIONS = {
    _P.INACTIVE: {_E.ACTIVATE: _P.DISABLED},
    _P.DISABLED: {_E.DEACTIVATE: _P.INACTIVE, _E.ENABLE: _P.WAITING},
    _P.WAITING: _DRIVING | {_E.HOLD: _P.DEFERRING, _E.STOP: _P.AHEAD},
    _P.ANSWERED: _DRIVING | {_E.HOLD: _P.HOLDING, _E.STOP: _P.AHEAD},
    # A stop's fallback answers the state that is kept, so it is not ahead.
    _P.DEFERRING: _DRIVING | {_E.STOP: _P.WAITING, _E.CLOCK_JUMP: _P.WAITING},
    _P.HOLDING: _DRIVING | {_E.STOP: _P.WAITING, _E.CLOCK_JUMP: _P.ANSWERED},
    _P.AHEAD: {_E.DEACTIVATE: _P.INACTIVE, _E.DISABLE: _P.DISABLED, _E.STATE: _P.WAITING},
}
"""An event that a phase does not list leaves it as it is."""

SILENT = (Phase.INACTIVE, Phase.DISABLED)
WITH_ANSWER = (Phase.ANSWERED, Phase.HOLDING)
WITH_KEPT_STATE = (Phase.DEFERRING, Phase.HOLDING)


def after(phase: Phase, event: Event) -> Phase:
    return TRANSITIONS[phase].get(event, phase)
