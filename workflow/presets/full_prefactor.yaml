# The Bouchet–Reygner prefactor where ∇·R is not 0 (docs/past-the-paper.md). Nothing is simulated.
results: results/full_prefactor
model: twisted_well
grid:
  mu: [1]
  twist: [-2, 0, 2]
  alpha: [0.15, 0.175, 0.2, 0.25, 0.3]
protocols: []
products: [prefactor]
numerics: {reference_resolution: 120}
