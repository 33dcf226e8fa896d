"""How a warning reaches a person: under the repr of a result, or in the log."""

import logging
from collections.abc import Iterable


def with_warnings(summary: str, warnings: Iterable[str]) -> str:
    """A repr: `summary`, then a line for each warning."""
    return "\n".join([summary, *(f"  warning: {warning}" for warning in warnings)])


def log_warning(warning: str) -> None:
    """For a doubt about an input, which has no result to carry it."""
    logging.getLogger("pathlace").warning("warning: %s", warning)
