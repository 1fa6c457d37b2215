# Where the instanton lies in the Koopman operator (docs/instantons.md).
results: results/instantons
grid:
  mu: [0, 1, 5, 10]
  alpha: [0.15, 0.2, 0.25, 0.3]
protocols: []
products: [instantons]
