"""The error that tells bad input from a bug."""


class InputError(ValueError):
    """What the user gave cannot be used. The message names the cause, so the command line prints it alone.

    Example:
        >>> Scenario.line(0)
        Traceback (most recent call last):
        censor_env.errors.InputError: the number of nodes must be at least 1, not 0
    """
