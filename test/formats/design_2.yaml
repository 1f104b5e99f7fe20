# rectify_ros design: u = u_trim + F z, V = 1/2 z' P z, z = [x - x_trim; the past]
format: 2
grade: validated
method: lmi
dt: 0.05
decay: 0.9455559216967314
confidence: null
dwell_time: 0.2
margins:
  gain: [1.953125e-06, 5.330078125]
  delay: 0.2
state_weights: [103.75217054828593]
input_weights: [127.63662005280528]
fit:
  1: [100.0]
  3: [99.99]
fit_horizon: null
assumptions:
- The controller knows the mode in every step. Its input acts at once, is held for dt, and does not saturate.
- The logged inputs and modes are those that acted.
- Switches are at least 0.2 s apart. This dwell time covers the samples just after a switch, when the
  memory holds another mode's data. Faster switching is not shown to be unstable.
- The plant behaves as it did in the log, within the recorded range. It is not quite linear, its noise
  is not white or its modes were inferred, so no confidence is claimed. The decay is the worst on the
  fitted model and on those from a memory of 2; a memory of 6; the first half of the log; the second half
  of the log; a fit to smoothed signals; a fit that plays down large errors.
warnings: []
notes:
- 'Memory 1, delay 0 and decimation 1: the fastest and shortest model that none beats clearly, within
  the options given. On held-out data the typical simulation error, beside the signals'' spread, is 42
  % with memory 0, 0.006 % with memory 1, 0.0041 % with memory 2, 0.0031 % with memory 3, 0.0023 % with
  memory 4, 0.0017 % with memory 6, 0.0014 % with memory 8, 0.0012 % with memory 12, 0.0012 % with memory
  16.'
- Integrators remove any constant error of x1 (0.74 s).
state_names:
- x1
input_names:
- u1
delay: 0
memory: 1
integral: [0]
angles: [0]
step_noise: 0.003072917208642236
noise_ball:
  level: 0.003185667311591866
  extent: [0.006544883161890088]
noise_typical:
  level: 1.8193291195472343e-06
  extent: [0.0001564074097498462]
input_min: [-2.0]
input_max: [2.0]
unsaturated:
  level: 1195.6612194058819
  extent: [4.009643492220884]
x_trim: [0.0]
recorded_min: [-0.21481860762698818]
recorded_max: [0.3652713883323669]
P:
- [61170.71341011515, -52661.506152834634, 1329.5177640669694, 457.99622434949686]
- [-52661.506152834634, 45584.687440937065, -1163.5847365634424, -378.83531779648536]
- [1329.5177640669694, -1163.5847365634424, 62.753066274889925, 8.635465923018735]
- [457.99622434949686, -378.83531779648536, 8.635465923018735, 5.397105969262135]
V: null
modes:
- id: 1
  F:
  - [-9.130054788600797, 7.991882993427468, -0.20920378372870052, -0.054857471063066175]
  u_trim: [-1.9479157350017473e-07]
  integral_gain:
  - [0.9999999999999999]
  eigenvalues:
  - [6.169262039104796e-17, 0.0]
  - [0.9010486649496898, -0.11213758305557875]
  - [0.9010486649496898, 0.11213758305557875]
  - [0.9386804194555005, 0.0]
  evidence:
    transitions: 597
    left_out: 0
    noise: estimated
    process_noise: [2.5101290194492093e-06]
    sensor_noise: [0.0]
    left_out_times: []
  model:
    A:
    - [1.9499986112392125, -0.9549986689848288, 0.024999031538850858, 0.0]
    B:
    - [1.8705425132044637e-06]
    left:
    - [0.0]
    right:
    - [0.0, 0.0, 0.0, 0.0, 0.0]
    offset: [-8.271806125530277e-25]
    residual_covariance:
    - [6.30074769428105e-12]
    offset_radius: 0.21287988538835803
- id: 3
  F:
  - [-8.827336236379104, 7.581197108521043, -0.12566675404026473, -0.05106767958995576]
  u_trim: [-7.52781523081552e-07]
  integral_gain:
  - [1.120398475476876]
  eigenvalues:
  - [1.224441944861566e-16, 0.0]
  - [0.9168885289949583, -0.08679796462477418]
  - [0.9168885289949583, 0.08679796462477418]
  - [0.9405733143069086, 0.0]
  evidence:
    transitions: 596
    left_out: 0
    noise: estimated
    process_noise: [2.376403114033609e-06]
    sensor_noise: [0.0]
    left_out_times: []
  model:
    A:
    - [1.8999992705229454, -0.9049992652485356, 0.015001366993186448, 0.0]
    B:
    - [-2.0227862256804917e-06]
    left:
    - [0.0]
    right:
    - [0.0, 0.0, 0.0, 0.0, 0.0]
    offset: [-1.6543612251060553e-24]
    residual_covariance:
    - [5.647291760388634e-12]
    offset_radius: 0.2166651904153315
switching:
  modes: [1, 3]
  pairs:
  - modes: [1, 3]
    distinguishable: true
    needs_input: false
  growth:
  - [0.8913600642981373, 0.9669342837453752]
  - [0.9159118244739223, 0.8940760010557552]
  worst_growth: 0.9669342837453752
  dwell_steps: 4
  dwell_time: 0.2
  trims_differ: true
provenance:
  version: 0.1.0
  options:
    method: auto
    seed: 0
    delay: 0
    confidence: 0.99
    noise: any
    memory: 1
    integral: [0]
    angles: [0]
  sources: []
