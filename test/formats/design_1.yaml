# rectify_ros design: u = u_trim + F (x - x_trim), V = 1/2 (x - x_trim)' P (x - x_trim)
format: 1
method: rectify
dt: 0.05
decay: 0.7856619441323541
confidence: 0.99
assumptions:
- In each mode the plant is time-invariant and linear up to an offset, and the listed states are all of
  its state.
- The controller knows the mode in every step. Its input acts at once, is held for dt, and does not saturate.
- The logged inputs and modes are those that acted.
- Process and sensor noise are independent from step to step and roughly Gaussian, with a size estimated
  from the data.
- The decay holds for every plant in the stored sets. With confidence 99 %, over all modes, the true plant
  is among them.
warnings: []
notes:
- The rectification was re-optimised to hold on every plant that fits the data; on the fitted models the
  largest remaining coupling is 3.6e-12.
state_names:
- x1
- x2
input_names:
- u1
delay: 0
step_noise: 0.016365741874917662
noise_ball:
  level: 0.005830057254780198
  extent: [0.09656163540772221, 0.11582667276365805]
noise_typical:
  level: 1.1496975552607417e-05
  extent: [0.004288051637468528, 0.005143561950971426]
input_min: [-10.0]
input_max: [10.0]
unsaturated:
  level: 417.7319584340072
  extent: [25.84741130177133, 31.004235149879445]
x_trim: [1.0, 0.5]
P:
- [1.8971665488928218, 0.9233777212029377]
- [0.9233777212029377, 1.3185527887745927]
V:
- [-0.8816615791520034, -0.1494482159603376]
- [0.47188225210024143, 0.9632759653505893]
modes:
- id: 1
  F:
  - [-0.2878244181475424, -0.08021728562160439]
  u_trim: [0.15005757997666255]
  eigenvalues:
  - [0.7599387493731198, -0.19482055586292418]
  - [0.7599387493731198, 0.19482055586292418]
  evidence:
    transitions: 300
    left_out: 0
    noise: estimated
    process_noise: [0.0016822248401743092, 0.001579426574615548]
    sensor_noise: [0.0, 0.0]
    left_out_times: []
  model:
    A:
    - [0.9000209863177995, 0.2000459698136976]
    - [5.254259449634216e-06, 0.7000669450722159]
    B:
    - [-3.983606398723349e-05]
    - [1.0000575039914958]
    left:
    - [-0.0016822118072913896, 0.0]
    - [5.2672422089210405e-05, -0.0015785130969749612]
    right:
    - [-0.33675787704641613, 0.08730407261820888, -0.005476846806229896]
    - [0.0, -0.21662682146676035, -0.00904390037387609]
    - [0.0, 0.0, -0.28894510034941634]
    offset: [9.117542227789399e-05, -2.851633047296907e-06]
    residual_covariance:
    - [2.8298804128994803e-06, -8.867566309534477e-08]
    - [-8.867566309534477e-08, 2.494588304601803e-06]
    offset_radius: 0.38295669147192374
- id: 3
  F:
  - [-0.3752024000809022, -0.35976262858064445]
  u_trim: [0.40001292856231735]
  eigenvalues:
  - [0.7601869857692634, -0.19475014516405054]
  - [0.7601869857692634, 0.19475014516405054]
  evidence:
    transitions: 300
    left_out: 0
    noise: estimated
    process_noise: [0.0009212518381792933, 0.0007973560621160637]
    sensor_noise: [0.001032990655605754, 0.0011021932202334786]
    left_out_times: []
  model:
    A:
    - [0.9001706876850869, 0.19991993891718943]
    - [-0.10008528024227277, 0.8000685757907435]
    B:
    - [-0.0001582322479068071]
    - [0.5001204871287985]
    left:
    - [-0.0016819579719585065, 0.0]
    - [1.4831385160447324e-05, -0.0016244045660044255]
    right:
    - [-0.32399527902453995, 0.04537108117942583, -0.015077721372843245]
    - [0.0, -0.3844267199830022, -0.03525141969358475]
    - [0.0, 0.0, -0.3063237722405236]
    offset: [1.993722540371174e-06, -1.6992141123092667e-08]
    residual_covariance:
    - [2.8289832711245777e-06, -2.494805858527733e-08]
    - [-2.494805858527733e-08, 2.6389199202327626e-06]
    offset_radius: 0.5756916206732784
switching:
  modes: [1, 3]
  pairs:
  - modes: [1, 3]
    distinguishable: true
    needs_input: false
  growth:
  - [0.6164732125123199, 0.6188769767219228]
  - [0.8752571506449278, 0.6172646904578304]
  worst_growth: 0.8752571506449278
  dwell_steps: 1
  dwell_time: 0.05
  trims_differ: true
provenance:
  version: 0.1.0
  options:
    decay: 0.8
    method: auto
    seed: 0
    delay: 0
    confidence: 0.99
    noise: any
    decimate: 1
  sources: []
