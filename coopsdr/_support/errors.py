"""The two ways in which a command fails with a message in place of a traceback."""

NOT_ON_WINDOWS = "coopsdr needs Linux's processes and file locks. On Windows, use WSL2: wsl --install"


class InputError(ValueError):
    """A config, flag or file cannot be used. Exit status 2."""


class RunError(RuntimeError):
    """Something failed after the work began. Exit status 1."""
