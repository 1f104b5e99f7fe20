# A quadrotor is learned with and without a payload. Eight seconds into its flight one rotor loses
# 30 % of its thrust, which nobody announces. The flight runs twice as fast as real time.
/**:
  ros__parameters:
    plant: quadrotor
    use_sim_time: true
    speed: 2.0
    state_size: 12
    input_size: 4
    modes: [1, 2]
    dt: 0.02
    setpoint: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    input.min: 0.0
    input.max: 5.0
    mode.detect: true
    mode.learn: true
    # Until the first design, a mild cascade keeps it in the air and the mode topic labels the data.
    baseline.input: [1.35, 1.35, 1.35, 1.35]
    baseline.gain: [ 0.09,  0.09, -0.75,  0.09,  0.09, -0.5, -0.46,  0.46, -0.73, -0.09,  0.09, -0.37,
                     0.09, -0.09, -0.75,  0.09, -0.09, -0.5,  0.46,  0.46,  0.73,  0.09,  0.09,  0.37,
                    -0.09, -0.09, -0.75, -0.09, -0.09, -0.5,  0.46, -0.46, -0.73,  0.09, -0.09, -0.37,
                    -0.09,  0.09, -0.75, -0.09,  0.09, -0.5, -0.46, -0.46,  0.73, -0.09, -0.09,  0.37]
    excitation.amplitude: 0.25
    excitation.hold: 2
    # Naming these keeps the first design short.
    min_transitions: 600
    memory: 1
    decimate: 1
    noise.sensor: [0.001, 0.001, 0.001, 0.003, 0.003, 0.003, 0.001, 0.001, 0.001, 0.003, 0.003, 0.003]
    fragment_length: 0
    wait_for_input: true
    switching.kind: periodic
    switching.dwell: 150
    fault.mode: [3]
    fault.after: 400
    kick.size: [0.2, 0.2, 0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    kick.period: 2250
    auto_apply: true
    mode.announced: true
    state_timeout: 2.0
    resume: false
