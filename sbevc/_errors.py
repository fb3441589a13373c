"""The error for bad input, which the command line tells apart from a fault of our own."""


class InputError(ValueError):
    """The caller's data or options cannot be used. The message names the cause and the remedy."""
