"""The paper's quantitative claims, each beside our measurements and graded by stated rules."""
