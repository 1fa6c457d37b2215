"""The one exception that is meant for users to read."""


class InputError(ValueError):
    """Settings or data that cannot be used. The message names the cause and the remedy."""
