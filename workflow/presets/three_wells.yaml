# States, rates and pathways of a triple well (docs/past-the-paper.md).
results: results/three_wells
model: triple_well
grid:
  mu: [0, 1]
  alpha: [0.35]
products: [network]
converged: {transitions: 10000}
