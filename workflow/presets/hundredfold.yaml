# A hundred times the converged protocol's events, for a cluster (docs/cluster.md).
results: results/hundredfold
protocols: [converged]
converged: {transitions: 100000, escapes: 100000}
