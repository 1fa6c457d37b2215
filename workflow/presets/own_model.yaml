# A model from your own file (docs/models.md).
results: results/own_model
model: models/my_model.py
grid:
  mu: [0, 2]
  alpha: [0.275, 0.3, 0.35]
