"""A hidden Markov model: a `Chain` of states, seen through an `Emission` in noisy `Readings`.

Each family of emissions has a file of its own, and meets the contract in `emission.py`.
"""
