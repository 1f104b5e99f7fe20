# The paper's first example, regulated without the mode topic: once a design is active, the
# controller infers the mode from the last transitions. Only the collector is told the mode.
/**:
  ros__parameters:
    plant: random6
    state_size: 6
    input_size: 2
    modes: [1, 2, 3, 4]
    dt: 0.05
    decay: 0.72
    mode.detect: true
    excitation.amplitude: 1.0
    fragment_length: 24
    switching.dwell: 12
    switching.min_dwell: 10  # a switch costs one step with the wrong gain
    kick.period: 100
    auto_apply: true
    mode.announced: true
    state_timeout: 2.0
    resume: false
