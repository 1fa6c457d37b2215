# Every rule and figure of the default study at a small size. Do not cite its numbers.
results: results/quick
grid:
  mu: [0, 5]
  alpha: [0.3, 0.35]
paper:
  dt: 0.001
  members: 40
  escapes: 40
  ulam: {snapshots: 2.0e+6}
  maps_alpha: [0.3, 0.35]
  spectra: {pairs: 4.0e+6, limit_alpha: [0.15]}
converged: {transitions: 300, escapes: 200, boxes: [64, 64]}
weighted: {alpha: [0.15, 0.3], tolerance: 0.06}
statistics: {resamples: 200}
numerics: {reference_resolution: 64}
