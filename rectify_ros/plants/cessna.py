"""The lateral motion of JSBSim's nonlinear Cessna 172P, with actuator faults as modes.

States: sideslip, roll rate, yaw rate and bank angle, in rad and rad/s. Inputs: aileron and rudder,
from -1 to 1 around their trim. The elevator is not ours: a simple autopilot holds the altitude.
"""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError

_EFFECTIVENESS = {1: (1.0, 1.0), 2: (0.4, 1.0), 3: (1.0, 0.3)}
_STATES = ("aero/beta-rad", "velocities/p-rad_sec", "velocities/r-rad_sec", "attitude/phi-rad")
_SUBSTEPS = 25
_ALTITUDE_FT, _SPEED_KT = 4000.0, 100.0


class Cessna:
    """Mode 1 is nominal. Mode 2 has 40 % of its aileron left, and mode 3 30 % of its rudder."""

    dt = 0.05
    modes = tuple(_EFFECTIVENESS)
    output_size, input_size = len(_STATES), 2

    def __init__(self) -> None:
        try:
            import jsbsim
        except ImportError:
            raise InputError("the plant 'cessna' needs JSBSim: pip install jsbsim") from None
        jsbsim.FGJSBBase().debug_lvl = 0
        self._fdm = fdm = jsbsim.FGFDMExec(None)
        # Only this aircraft: the files of some others open network sockets.
        fdm.load_model("c172p")
        fdm.disable_output()
        fdm.set_dt(self.dt / _SUBSTEPS)
        fdm["ic/h-sl-ft"], fdm["ic/vc-kts"], fdm["ic/gamma-deg"] = _ALTITUDE_FT, _SPEED_KT, 0.0
        fdm.run_ic()
        fdm["propulsion/set-running"] = -1
        fdm["propulsion/fuel_freeze"] = 1
        fdm["simulation/do_simple_trim"] = 1
        self._trim = np.array([fdm["fcs/aileron-cmd-norm"], fdm["fcs/rudder-cmd-norm"]])
        self._pitch = fdm["attitude/theta-rad"]
        self._alpha = fdm["aero/alpha-rad"]

    @property
    def state(self) -> Array:
        return np.array([self._fdm[name] for name in _STATES])

    def measure(self) -> Array:
        return self.state

    def restart(self, x: Array) -> None:
        """Put the aircraft at the lateral state `x`, at its trimmed speed and height."""
        fdm = self._fdm
        fdm["ic/phi-rad"], fdm["ic/theta-rad"] = x[3], self._pitch
        fdm["ic/vc-kts"] = _SPEED_KT
        speed = fdm["ic/vt-fps"]
        fdm["ic/u-fps"] = speed * np.cos(self._alpha) * np.cos(x[0])
        fdm["ic/v-fps"] = speed * np.sin(x[0])
        fdm["ic/w-fps"] = speed * np.sin(self._alpha) * np.cos(x[0])
        fdm["ic/p-rad_sec"], fdm["ic/q-rad_sec"], fdm["ic/r-rad_sec"] = x[1], 0.0, x[2]
        fdm.run_ic()

    def step(self, u: Array, mode: int) -> None:
        fdm = self._fdm
        surfaces = self._trim + np.clip(u, -1, 1) * _EFFECTIVENESS[mode]
        fdm["fcs/aileron-cmd-norm"], fdm["fcs/rudder-cmd-norm"] = surfaces
        climb = np.clip(5e-4 * (_ALTITUDE_FT - fdm["position/h-sl-ft"]), -0.05, 0.05)
        pitch_error = fdm["attitude/theta-rad"] - self._pitch - climb
        fdm["fcs/elevator-cmd-norm"] = 2.0 * pitch_error + 0.5 * fdm["velocities/q-rad_sec"]
        for _ in range(_SUBSTEPS):
            fdm.run()
