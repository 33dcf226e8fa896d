"""The [question] of a model file, as the arguments of `transition_density` or `end_density`."""

import math
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.limits import within
from ...diffusions.ends import MOST_ENDS
from .values import FORCE, LENGTH, PURE, TIME, Dimension, Values, listed, points

TRANSITION_KEYS = ("start", "end", "time", "start_time")
POSE_KEYS = ("position", "orientation", "force", "beta", "temperature")
_FREE = "free"


def transition(given: dict[str, Any], values: Values, dimension: int) -> dict[str, Any]:
    for key in TRANSITION_KEYS:
        if key not in given:
            raise InputError(f"the question has no {key}: put it in [question], or use --{key}")
    return {
        "start": values.numbers(given["start"], "start"),
        "end": _grid(values, given["end"], "end", None, dimension),
        **{key: values.number(given[key], key, TIME) for key in ("time", "start_time")},
    }


def pose(given: dict[str, Any], values: Values) -> dict[str, Any]:
    if "temperature" in given and "beta" in given:
        raise InputError("give beta or temperature, not both")
    beta = values.number(given.get("beta", 1), "beta", (-1, -1, 0))
    turn, force = given.get("orientation", _FREE), values.numbers(given["force"], "force", FORCE)
    position = _grid(values, given["position"], "position", LENGTH, 3)
    if any(entry is None for entry in position):
        raise InputError("a rod's position cannot be free: give three numbers or ranges")
    return {
        "position": position,
        "orientation": None if turn == _FREE else values.numbers(turn, "orientation", PURE),
        "force": force if any(force) else None,
        "beta": values.inverse_energy(given["temperature"]) if "temperature" in given else beta,
    }


def _grid(
    values: Values, given: Any, name: str, dimension: Dimension | None, size: int
) -> list[Any]:
    """For each coordinate None, or an array; each range gets an axis of its own."""
    if len(listed(given)) != size:
        raise InputError(f"{name} needs {size} entries, not {len(listed(given))}")

    def read(entry: Any) -> float:
        return values.number(entry, name, dimension)

    axes = [None if entry == _FREE else points(entry, name, read) for entry in listed(given)]
    ranges = [axis for axis in axes if axis is not None and axis.ndim]
    within(math.prod(map(len, ranges)), MOST_ENDS, "the number of end points")
    spread = iter(np.meshgrid(*ranges, indexing="ij"))
    return [next(spread) if axis is not None and axis.ndim else axis for axis in axes]
