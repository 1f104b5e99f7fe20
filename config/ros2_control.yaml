# Two joints under ros2_control: joint_state_broadcaster in, and a forward_command_controller on the
# effort interface out. The order of the inputs is that of the controller's `joints`.
# States come at the controller manager's update_rate, so dt must be a whole number of its periods.
# That controller holds its last command for ever: set `fallback` to torques that are safe to leave.
# On the position interface, `baseline.input` or `fallback` must name the pose to rest at.
/**:
  ros__parameters:
    dt: 0.02
    modes: [1, 2]  # for instance without and with a payload, sent on the topic `mode`
    state.topic: joint_states
    state.type: sensor_msgs/msg/JointState
    # Joints are looked up by name in every message, so their order there does not matter.
    state.fields: ["position[shoulder]", "position[elbow]", "velocity[shoulder]", "velocity[elbow]"]
    input.topic: forward_effort_controller/commands
    input.type: std_msgs/msg/Float64MultiArray
    input_size: 2
    input.max_lag: 1.0  # of the time between two states
    input.min: -5.0
    input.max: 5.0
    setpoint: [0.0, 0.0, 0.0, 0.0]
    # Both are for your robot to decide. Without them nothing moves, and nothing is learned.
    baseline.gain: []
    excitation.amplitude: 0.0
