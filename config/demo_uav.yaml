# The paper's UAV. It is unstable, so the simulator restarts it until a design is active.
/**:
  ros__parameters:
    plant: uav
    state_size: 7
    input_size: 5
    modes: [1, 2]
    dt: 0.05
    decay: 0.8
    excitation.amplitude: 1.0
    fragment_length: 24
    switching.dwell: 8
    kick.period: 80
    auto_apply: true
    mode.announced: true  # the simulator sends a new mode just before its first state
    state_timeout: 2.0    # and it waits for the controller when the machine is busy
    resume: false
