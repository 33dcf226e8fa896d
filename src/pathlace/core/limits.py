"""The largest inputs that pathlace accepts. Each is set well above real use."""

from .errors import LimitError

CHAIN_STEPS = 1_000_000


def within(amount: float, limit: float, what: str) -> None:
    """Refuse an `amount` of `what` that is above `limit`."""
    if amount > limit:
        raise LimitError(f"{what} is {amount:,.0f}, above the limit of {limit:,.0f}")
