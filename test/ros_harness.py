"""Real nodes in their own processes, and a probe node that talks to them over DDS."""

import os
import time
from contextlib import contextmanager
from unittest import mock

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from rectify_ros.nodes import processes
from rectify_ros.nodes.isolation import private_domain

PATIENCE = 60.0
# Fast DDS often misses a newcomer until the next announcement, which by default takes 3 s.
# A service drops its answer if it has not found a new client within its writer's blocking time.
PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<participant profile_name="tests" is_default_profile="true"><rtps><builtin><discovery_config>
<leaseAnnouncement><sec>0</sec><nanosec>200000000</nanosec></leaseAnnouncement>
</discovery_config></builtin></rtps></participant>
<publisher profile_name="service"><qos><reliability><kind>RELIABLE</kind>
<max_blocking_time><sec>10</sec></max_blocking_time></reliability></qos>
<historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy></publisher></profiles>"""


@contextmanager
def running(folder):
    with private_domain() as environment:
        # Killed nodes would leave shared-memory segments behind.
        environment |= {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", "ROS_LOG_DIR": str(folder / "log")}
        (profile := folder / "fastdds.xml").write_text(PROFILE)
        for name in ("FASTDDS", "FASTRTPS"):
            environment[f"{name}_DEFAULT_PROFILES_FILE"] = str(profile)
        with mock.patch.dict(os.environ, environment, clear=True):
            harness = Harness(folder)
            try:
                yield harness
            finally:
                harness.close()
    for log in harness.logs.values():
        assert "Traceback" not in log.read_text(), log.read_text()


class Harness:
    def __init__(self, folder):
        self.folder = folder
        self.context = Context()
        rclpy.init(args=[], context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.nodes, self.logs, self.tasks = [], {}, []
        self.node = self.add_node("probe")
        self.statuses = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def add_node(self, name, namespace=""):
        node = rclpy.create_node(
            name, namespace=namespace, context=self.context, start_parameter_services=False
        )
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def remove_node(self, node):
        self.nodes.remove(node)
        self.executor.remove_node(node)
        node.destroy_node()

    def start(self, role, parameters=None, *arguments, prefix=()):
        """Start a node with a parameter file made of `parameters`, then `arguments`."""
        file = self.folder / f"{role}{len(self.logs)}.yaml"
        values = {"output_dir": str(self.folder / "out"), **(parameters or {})}
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        command = processes.node_command(role, ["--params-file", str(file), *arguments])
        return self.spawn([*prefix, *command], role)

    def spawn(self, command, name):
        log = self.folder / f"{name}{len(self.logs)}.log"
        process = processes.start(command, os.environ, log)
        self.logs[process] = log
        return process

    def output(self, process):
        return self.logs[process].read_text()

    def listen(self, type, topic, qos=1000):
        """Return a list that fills with the topic's messages, or their `data`."""
        received = []

        def keep(message):
            data = getattr(message, "data", message)
            received.append(data.tolist() if hasattr(data, "tolist") else data)

        self.node.create_subscription(type, topic, keep, qos)
        return received

    def spin(self, pause=0.002):
        self.executor.spin_once(timeout_sec=0.002 if self.tasks else pause)
        for task in self.tasks:
            task()

    def wait(self, condition, patience=PATIENCE, pause=0.002):
        """Spin until `condition` holds. Without messages and tasks, it is tried each `pause`."""
        deadline = time.monotonic() + patience
        while not (result := condition()):
            assert time.monotonic() < deadline, self._post_mortem()
            self.spin(pause)
        return result

    def status(self, name, text="", namespace=""):
        """Wait for a fresh entry on /diagnostics that holds `text`; return it and its values."""
        key = f"{namespace}/rectify_{name}"
        self.statuses.pop(key, None)
        self.wait(lambda: key in self.statuses and text in self.statuses[key].message, pause=0.02)
        status = self.statuses[key]
        return status, {entry.key: entry.value for entry in status.values}

    def call(self, service, type=Trigger, **fields):
        client = self.node.create_client(type, service)
        self.wait(client.service_is_ready, pause=0.02)
        future = client.call_async(type.Request(**fields))
        self.wait(future.done)
        return future.result()

    def exit_code(self, process):
        self.wait(lambda: process.poll() is not None, pause=0.02)
        return process.returncode

    def close(self):
        # Our subscriptions go first, or a controller would wait for them to confirm its last input.
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        processes.stop(self.logs)
        self.context.try_shutdown()

    def _on_diagnostics(self, message):
        for status in message.status:
            self.statuses[status.hardware_id + ":" + status.name.partition(":")[2]] = status

    def _post_mortem(self):
        statuses = [f"{name}: {status.message}" for name, status in self.statuses.items()]
        logs = [f"--- {log.name}\n{log.read_text()[-2000:]}" for log in self.logs.values()]
        return "\n".join(["timed out", *statuses, *logs])
