"""The node executables: signals, start-up errors and exit codes.

Imports are late so that the signal handlers are in place first.
"""

import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

from rectify_ros.errors import InputError, RectifyError

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def collector() -> int:
    return _main("collector")


def designer() -> int:
    return _main("designer")


def controller() -> int:
    return _main("controller")


def simulator() -> int:
    return _main("simulator")


def import_rclpy() -> Any:
    """Return rclpy, or say how to get it."""
    try:
        return importlib.import_module("rclpy")
    except ImportError as error:
        raise InputError(
            f"ROS 2 is not available ({error}). Source its setup file, or install this package "
            "with the extra 'standalone' in a virtual environment."
        ) from None


def _main(role: str) -> int:
    caught = []

    def on_signal(number: int, frame: object) -> None:
        caught.append(number)

    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, on_signal)
    # The matrices are tiny, and idle BLAS threads would spin beside the control loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run(role, lambda: bool(caught))
    except RectifyError as error:
        print(f"rectify_{role}: error: {error}", file=sys.stderr)
        return error.exit_code
    finally:
        # Python restores the default handlers on its way out, but leaves ignored signals ignored.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _run(role: str, stopping: Callable[[], bool]) -> None:
    from rectify_ros.parameters.settings import misspellings
    from rectify_ros.parameters.sources import given_values, split_arguments

    if {"-h", "--help"} & set(sys.argv[1:2]):
        print(f"usage: rectify_{role} --ros-args [--params-file FILE] [-p NAME:=VALUE ...]")
        print("`rectify init` writes a parameter file to start from.")
        return
    arguments, sources = split_arguments(sys.argv)
    rclpy = import_rclpy()
    import numpy as np
    from rclpy.signals import SignalHandlerOptions

    from rectify_ros.nodes.declaration import declare, read_settings

    # Overflow is met by checks of finiteness; its warnings would flood the terminal.
    np.seterr(all="ignore")
    role_class = getattr(importlib.import_module(f"rectify_ros.nodes.{role}"), role.capitalize())
    try:
        # rclpy's own handler would end the context before the fallback input is out.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        node = role_class.node_class(f"rectify_{role}")
    except (RuntimeError, ValueError) as error:
        raise InputError(f"ROS did not start: {error}") from None
    try:
        given = given_values(sources, node.get_fully_qualified_name())
        for text in misspellings(given):
            node.get_logger().warning(text)
        settings = read_settings(role, given)
        declare(node, settings)
        worker = role_class(node, settings)
        try:
            gc.freeze()  # a full collection of all imported modules would take a sample time
            worker.spin(stopping)
        finally:
            worker.close()
            worker.loop.close()
    finally:
        node.destroy_node()
        # rclpy.try_shutdown would put the default handlers back for an instant, and a second
        # signal could fall into it.
        node.context.try_shutdown()


if __name__ == "__main__":
    sys.exit(_main(sys.argv.pop(1)))
