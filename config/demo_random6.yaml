# The paper's first example. As printed it cannot be rectified exactly, only nearly.
/**:
  ros__parameters:
    plant: random6
    state_size: 6
    input_size: 2
    modes: [1, 2, 3, 4]
    dt: 0.05
    decay: 0.72
    method: approximate
    excitation.amplitude: 1.0
    fragment_length: 24
    switching.dwell: 4
    kick.period: 60
    auto_apply: true
    mode.announced: true
    state_timeout: 2.0
    resume: false
