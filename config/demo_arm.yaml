# A two-link arm in MuJoCo, learned from its two encoders alone, three times as fast as real time.
# The torques lag their commands by 12 ms. Modes: an empty hand, and a payload of 0.6 kg.
/**:
  ros__parameters:
    plant: arm
    use_sim_time: true
    speed: 3.0
    state_size: 2
    input_size: 2
    modes: [1, 2]
    dt: 0.01
    setpoint: [0.5, 0.8]
    integral: [x1, x2]
    input.min: -20.0
    input.max: 20.0
    # A weak spring about the mean of the two holding torques keeps the arm near its pose.
    baseline.input: [5.9, 2.3]
    baseline.gain: [-8.0,  0.0,
                     0.0, -5.0]
    excitation.amplitude: [3.0, 1.0]
    excitation.hold: 3
    noise.sensor: 0.0001
    fragment_length: 0
    wait_for_input: true
    switching.dwell: 150
    switching.min_dwell: 100
    kick.size: [0.15, 0.15, 0.0, 0.0]
    kick.period: 1500
    # The simulator sends these on setpoint_command, as `ros2 topic pub` would.
    tour: [[0.75, 0.8], [0.75, 1.1], [0.3, 0.6], [0.5, 0.8]]
    auto_apply: true
    mode.announced: true
    state_timeout: 2.0
    resume: false
