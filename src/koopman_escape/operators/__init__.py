"""Estimators of the Koopman operator. They know the data and nothing of the equations."""
