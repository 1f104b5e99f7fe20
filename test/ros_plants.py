"""Plants as other people write them: plain rclpy nodes that share no code with the package."""

import time

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray, Int32

from rectify_ros.plants.linear import LinearPlant

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

THREE_STATES = LinearPlant(
    dt=0.02,
    A={
        1: np.array([[0.9, 0.2, 0.0], [-0.1, 0.95, 0.1], [0.0, 0.1, 0.7]]),
        2: np.array([[0.8, -0.3, 0.1], [0.2, 0.9, 0.0], [0.1, 0.0, 0.9]]),
    },
    B={
        1: np.array([[1.0, 0.0], [0.2, 0.5], [0.0, 1.0]]),
        2: np.array([[0.5, 0.1], [0.6, 0.0], [0.1, -0.8]]),
    },
)
LEARN = {
    "state_size": 3,
    "input_size": 2,
    "modes": [1, 2],
    "dt": THREE_STATES.dt,
    "decay": 0.7,
    "excitation.amplitude": 1,
    "auto_apply": True,
}


class ForeignPlant:
    """Steps on a timer and holds its last input. `steps` keeps (x, mode, u) as applied.

    It lets a tick slip for a controller that has been answering, as a busy machine is not what
    these tests are about. With `substeps`, a controller answers only one state in so many.
    """

    def __init__(self, ros, plant=THREE_STATES, *, namespace="", qos=10, dwell=7, substeps=1):
        self.plant, self.dwell, self.substeps = plant, dwell, substeps
        self.node = ros.add_node("plant", namespace)
        self.x, self.u = np.ones(plant.state_size), np.zeros(plant.input_size)
        self.mode = plant.modes[0]
        self.steps, self.inputs = [], []
        self._random = np.random.default_rng(5)
        self._due, self._unanswered = 0.0, 10**9
        self._modes = self.node.create_publisher(Int32, "mode", LATCHED)
        self._modes.publish(Int32(data=self.mode))
        self.advertise(qos)
        ros.tasks.append(self._tick)

    def advertise(self, qos):
        self._states = self.node.create_publisher(Float64MultiArray, "state", qos)

    def subscribe(self, topic="input"):
        self.node.create_subscription(
            Float64MultiArray, topic, lambda message: self.apply(message.data), 10
        )
        return self

    def send(self, x):
        self._states.publish(Float64MultiArray(data=x.tolist()))

    def apply(self, u):
        self.u, self._unanswered = np.array(u), 0
        self.inputs.append(self.u)

    def kick(self):
        """Jump to a new state, after a gap."""
        self.x = self._random.uniform(1, 2, len(self.x))
        self._due = time.monotonic() + 3 * self.plant.dt * self.substeps

    def _tick(self):
        now = time.monotonic()
        if now < self._due + 0.2 * (self._unanswered == self.substeps):
            return
        self._due = max(self._due, now - 0.1 * self.plant.dt) + self.plant.dt
        self.step()

    def step(self):
        self.steps.append((self.x, self.mode, self.u))
        self.x = self.plant.A[self.mode] @ self.x + self.plant.B[self.mode] @ self.u
        if self.dwell and self._random.random() < 1 / self.dwell:
            self.mode = int(self._random.choice([q for q in self.plant.modes if q != self.mode]))
            self._modes.publish(Int32(data=self.mode))
        self._unanswered += 1
        self.send(self.x)


class Driver:
    """Publishes chosen states and modes to a controller, and collects its answers."""

    def __init__(self, ros, state_qos=10, mode_qos=10):
        self._ros = ros
        self.states = ros.node.create_publisher(Float64MultiArray, "state", state_qos)
        self.modes = ros.node.create_publisher(Int32, "mode", mode_qos)
        self.inputs = ros.listen(Float64MultiArray, "input")

    def connect(self, mode=None):
        """Repeat a state, and the mode, until an answer shows that all topics are matched."""
        self.repeat([0.0, 0.0], lambda: self.inputs and self.modes.get_subscription_count())
        if mode is not None:
            self.modes.publish(Int32(data=mode))
        return self

    def repeat(self, x, until):
        def send():
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + 0.02
                self.send(x)
            return until()

        due = 0.0
        self._ros.wait(send)

    def expect(self, x, u):
        """Repeat the state `x` until the controller answers `u`."""
        self.inputs.clear()
        self.repeat(x, lambda: self.inputs and np.allclose(self.inputs[-1], u, atol=1e-12))

    def send(self, x):
        self.states.publish(Float64MultiArray(data=[float(value) for value in x]))
