# Every setting of the study; docs/settings.md says more. Times are in the model's own unit.

results: results  # folder for everything that is generated
seed: 2026        # every random stream derives from this

model: double_well  # a built-in model, or the path of your own file (docs/models.md)
grid:               # every combination of these parameters is run
  mu: [0, 1, 5, 10]
  alpha: [0.2, 0.225, 0.25, 0.275, 0.3]
protocols: auto  # [paper, converged, weighted] for the double well, else [converged]
products: auto   # [paper, checks, limits, weak_noise] for the double well, else [overview, wells]

# The paper's own protocol, biases included. In a list of cases the first that fits applies;
# mu_up_to bounds |μ|. A single number serves for every point.
paper:
  integrator: euler_maruyama  # or heun
  dt:                         # time step
    - {alpha_below: 0.25, mu_up_to: 1, value: 0.01}
    - {alpha_below: 0.25, value: 0.001}
    - {mu_up_to: 1, value: 0.001}
    - {value: 0.0001}
  members: 100  # training members, half in each well; each runs until it is in the other
  degree: 12    # of EDMD's polynomials
  lag:          # EDMD's flight time, table III
    - {alpha_up_to: 0.2, mu_up_to: 0, value: 2.5}
    - {alpha_up_to: 0.2, value: 1.5}
    - {alpha_below: 0.25, mu_up_to: 0, value: 2}
    - {alpha_below: 0.25, mu_up_to: 1, value: 1.5}
    - {alpha_below: 0.25, mu_up_to: 5, value: 0.5}
    - {alpha_below: 0.25, value: 0.01}
    - {value: 0.005}
  escapes: 100   # at each point, half from each well
  look_every: 1  # steps between looks at the sign of φ₂, or `lag` for once a flight time
  seeds: 10      # that the product `seeds` repeats table II with, from `seed` on
  ulam:
    dt: 0.001
    snapshots: 1.0e+8
    spacing: 0.05    # time between snapshots
    boxes: [64, 64]  # over the model's window
    lag:
      - {alpha_up_to: 0.225, value: 2.5}
      - {value: 0.1}
  maps_alpha: [0.25, 0.3, 0.35]  # figures 2 and 5
  spectra:                       # long runs for table I and figures 1, 8 and 9
    alpha: 0.3
    lag: 0.005
    pairs:
      - {mu_up_to: 1, value: 19.04e+7}
      - {value: 2.86e+7}
    limit_alpha: [0.1, 0.125, 0.15, 0.2, 0.25]  # to which the exact spectrum is followed
    sweep_mu: [1, 10]  # figure 9's columns, as far as they are on the grid
    sweep_degrees: [10, 12, 14]
    sweep_lags: [0.0025, 0.005, 0.01]

# The same estimators without the biases; docs/method.md gives the rules.
converged:
  transitions: 1000    # that each point's training, of fixed length, is sized to exceed
  escapes: 1000        # at each point, shared by the wells
  step_fraction: 0.12  # the step is at most this share of the fastest timescale in a well
  step_heating: 0.015  # and heats a rotation so little that τ changes by at most this share
  degree: 12           # of EDMD's polynomials; lowered in more dimensions
  centres: 300         # of the kernel dictionary, which serves above six variables
  boxes: [96, 96]      # Ulam's grid over the model's window
  symmetric: true      # use a model's point symmetry for the φ₂ that detects escapes
  dictionary: auto     # or polynomial, kernel
  dt: null             # these four follow from the model's scales unless given
  lag: null
  duration: null       # of all training data of a point
  states: null         # by default one for each start

# Weighted ensembles, which reach noise far too weak for direct simulation (docs/weak-noise.md).
weighted:
  alpha: [0.1, 0.125, 0.15, 0.175, 0.2]  # in place of grid.alpha; null keeps that
  tolerance: 0.025  # half-width of the 95 % interval of each well's time
  replicas: 16      # independent runs, which give the interval and are shared out to shards
  dt: null          # chosen from its measured bias unless given

statistics:
  resamples: 1000  # of the bootstrap
  min_events: 20   # an estimate that rests on fewer transitions is flagged

numerics:
  float32: true              # for states and EDMD's products, where that is safe
  reference_resolution: 90   # nodes a side of the exact solver's grid
  timeout: 50                # a member is censored after this many expected escape times

jobs:
  shard_minutes: 5       # a run predicted to take longer is split into several jobs
  max_core_hours: 1000   # a run predicted to take longer is refused

# Your own time series: files, and any option of `koopman-escape analyze` (docs/analyze.md).
#   datasets:
#     example: {files: [example.csv], columns: [x, y], time: t}
datasets: {}
