"""The two ways in which the core stops early."""


class InputError(ValueError):
    """The data or settings cannot be used. The message names the cause and what to do."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""
