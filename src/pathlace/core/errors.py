"""The errors that pathlace raises. Each message is one line that names the cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class PathlaceError(Exception):
    """Base of every error that pathlace raises on purpose."""


class InputError(PathlaceError, ValueError):
    """The model, the question or a file is not valid. The command line exits with 2."""


class LimitError(InputError):
    """The input is larger than a stated limit."""


class ComputationError(PathlaceError, RuntimeError):
    """The input is valid, but the method gave no number to trust. The command line exits with 1."""


@contextmanager
def naming(subject: object) -> Iterator[None]:
    """Within this block, our errors begin with the `subject` that they are about, once."""
    try:
        yield
    except PathlaceError as error:
        prefix = f"{subject}: "
        raise type(error)(prefix + str(error).removeprefix(prefix)) from None
