"""Rotations and rigid motions on NumPy arrays. A quaternion is (x, y, z, w), as in SciPy."""

import numpy as np

from ..core.checks import Array

IDENTITY = np.array([0.0, 0.0, 0.0, 1.0])
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def hat(vectors: Array) -> Array:
    """The matrices (..., 3, 3) of the cross product with `vectors` (..., 3)."""
    return (vectors @ _CROSS).reshape(*vectors.shape, 3)


def bracket(twists: Array) -> Array:
    """The matrices (..., 6, 6) of the Lie bracket with `twists` (..., 6), rotation first."""
    matrices = np.zeros((*twists.shape, 6))
    matrices[..., :3, :3] = matrices[..., 3:, 3:] = hat(twists[..., :3])
    matrices[..., 3:, :3] = hat(twists[..., 3:])
    return matrices


def quaternion(rotation_vectors: Array) -> Array:
    angle = np.linalg.norm(rotation_vectors, axis=-1, keepdims=True)
    vector = rotation_vectors * np.sinc(angle / (2 * np.pi)) / 2
    return np.concatenate([vector, np.cos(angle / 2)], axis=-1)


def rotation_vector(quaternions: Array) -> Array:
    """The shortest rotation vectors of unit `quaternions`."""
    vector, scalar = quaternions[..., :3], quaternions[..., 3:]
    half = np.arctan2(np.linalg.norm(vector, axis=-1, keepdims=True), np.abs(scalar))
    return 2 * np.copysign(1.0, scalar) * vector / np.sinc(half / np.pi)


def across(axis: Array) -> Array:
    """Two unit vectors (2, 3) that make a right-handed frame with `axis`."""
    first = np.eye(3)[np.abs(axis).argmin()]
    first = first - (first @ axis) * axis
    first /= np.linalg.norm(first)
    return np.array([first, hat(axis) @ first])


def inverse(quaternions: Array) -> Array:
    return quaternions * np.array([-1.0, -1.0, -1.0, 1.0])


def product(left: Array, right: Array) -> Array:
    a, b, s, t = left[..., :3], right[..., :3], left[..., 3:], right[..., 3:]
    vector = s * b + t * a + (hat(a) @ b[..., None])[..., 0]
    return np.concatenate([vector, s * t - (a * b).sum(-1, keepdims=True)], axis=-1)


def matrix(quaternions: Array) -> Array:
    """Rotation matrices (..., 3, 3), whose columns are the directors."""
    cross = hat(quaternions[..., :3])
    return np.eye(3) + 2 * (quaternions[..., 3, None, None] * cross + cross @ cross)


def turned(twists: Array, axis: Array, angles: Array | float) -> Array:
    """Both halves of `twists` (..., 6) rotated about the unit `axis` by `angles` (...)."""
    halves = twists.reshape(*twists.shape[:-1], 2, 3)
    angles = np.asarray(angles)[..., None, None]
    along = (halves @ axis)[..., None] * axis
    result = along + np.cos(angles) * (halves - along) + np.sin(angles) * (halves @ hat(axis).T)
    return result.reshape(*result.shape[:-2], 6)
