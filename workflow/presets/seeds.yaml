# The paper's table II with many seeds and two integrators (docs/replication.md).
results: results/seeds
protocols: []
products: [seeds]
