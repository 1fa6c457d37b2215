# Which of the modes in the paper's figure 1 to believe (docs/residuals.md).
results: results/residuals
protocols: []
products: [residuals]
