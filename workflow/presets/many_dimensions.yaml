# The double well hidden in 20 and 50 dimensions (docs/past-the-paper.md).
results: results/many_dimensions
model: hidden_well
grid:
  dimension: [20, 50]
  mu: [1]
  alpha: [0.3]
  gain: [10]
products: [holdout]
converged: {escapes: 2000}
