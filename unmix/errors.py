"""Errors whose message a user can act on, each with the exit code it stands for."""


class UnmixError(Exception):
    """The run failed."""

    exit_code = 1


class InputError(UnmixError):
    """A bad command line, config or input. The message gives file, place, cause and remedy."""

    exit_code = 2
