"""Declares a node's parameters to ROS, and keeps its settings in step with them."""

import math
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.parameter import Parameter

from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import Settings, each, settings_for
from rectify_ros.parameters.spec import Spec
from rectify_ros.parameters.table import SPECS

_SIM_TIME = Spec("use_sim_time", bool, False, (), "Follow /clock.")


def read_settings(role: str, given: Mapping[str, Any]) -> Settings:
    """Return the settings of a node, `use_sim_time` among them."""
    sim_time = _SIM_TIME.coerce(given.get(_SIM_TIME.name))
    return {**settings_for(role, given), _SIM_TIME.name: sim_time}


def declare(node: Any, settings: Settings) -> None:
    """Declare `settings` on `node`. Changes of live parameters are written back into them."""
    node.set_parameters([Parameter(_SIM_TIME.name, value=settings[_SIM_TIME.name])])
    node.declare_parameters(
        "",
        [
            (name, list(value) if SPECS[name].is_list else value, _descriptor(SPECS[name]))
            for name, value in settings.items()
            if name in SPECS
        ],
    )

    def on_set(parameters: list[Any]) -> Any:
        changed = dict(settings)
        try:
            for parameter in parameters:
                if parameter.name not in SPECS:
                    raise InputError(f"parameter '{parameter.name}' is fixed at start")
                changed[parameter.name] = SPECS[parameter.name].coerce(parameter.value)
            if changed.get("input_size") and "excitation.amplitude" in changed:
                each(changed, "excitation.amplitude", changed["input_size"])
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        settings.update(changed)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _descriptor(spec: Spec) -> Any:
    # Dynamic typing lets `1` through for `1.0`; `Spec.coerce` is the check.
    descriptor = ParameterDescriptor(
        description=spec.description,
        additional_constraints=spec.allowed,
        read_only=not spec.live,
        dynamic_typing=True,
    )
    if spec.bounds is not None and math.isfinite(spec.bounds[1]) and not spec.takes_auto:
        low, high = map(spec.kind, spec.bounds)
        if spec.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
