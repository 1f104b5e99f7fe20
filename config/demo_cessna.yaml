# JSBSim's nonlinear Cessna 172P, learned in flight under a wing leveller, ten times as fast as
# real time. States: sideslip, roll rate, yaw rate, bank. Inputs: aileron, rudder.
# Modes: nominal, 40 % aileron, 30 % rudder.
/**:
  ros__parameters:
    plant: cessna
    use_sim_time: true
    speed: 10.0
    state_size: 4
    input_size: 2
    modes: [1, 2, 3]
    dt: 0.05
    setpoint: [0.0, 0.0, 0.0, 0.0]
    input.min: -1.0
    input.max: 1.0
    decay: 0.96
    max_gain: 6.0
    min_transitions: 500
    baseline.gain: [0.0, -0.2, 0.0, -1.0,
                    0.0,  0.0, 1.0,  0.0]
    excitation.amplitude: [0.12, 0.4]
    excitation.kind: prbs
    excitation.hold: 4
    excitation.state_min: [-0.2, -1.5, -0.6, -0.6]
    excitation.state_max: [0.2, 1.5, 0.6, 0.6]
    noise.sensor: [0.0002, 0.001, 0.0005, 0.0005]
    fragment_length: 0
    wait_for_input: true
    switching.dwell: 20
    kick.size: [0.04, 0.15, 0.05, 0.25]
    kick.period: 200
    auto_apply: true
    mode.announced: true
    state_timeout: 2.0
    resume: false
