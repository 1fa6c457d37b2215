"""Functions on which the Koopman operator is estimated. They know only data."""
