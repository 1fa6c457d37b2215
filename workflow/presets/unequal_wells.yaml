# Each well's own escape time, from the killed process (docs/past-the-paper.md).
results: results/unequal_wells
model: tilted_well
grid:
  mu: [0, 1, 5]
  alpha: [0.3]
products: [killed]
converged: {transitions: 3000, escapes: 4000}
