# Which of the modes in the paper's figure 1 to believe (docs/past-the-paper.md).
results: results/residuals
protocols: []
products: [residuals]
