import numpy as np

from pathlace.core.kernels.jit import kernel
from pathlace.core.kernels.lanes import below, blocks, load, reinterpret, root, store, to_singles


@kernel
def _on_singles(values, out):
    x = load(values, 0, 1)
    store(out, 0, 0, (2 - x) * x / 4 + root(x))
    store(out, 1, 0, to_singles(reinterpret(x) >> 23))
    return below(x, 5.5)


def test_singles_follow_numpy():
    values, out = blocks(1, 17, dtype=np.float32), blocks(2, 16, dtype=np.float32)
    values[0, :17] = np.arange(17)
    mask = _on_singles(values, out)
    x = values[0, 1:17]
    np.testing.assert_allclose(out[0], (2 - x) * x / 4 + np.sqrt(x), rtol=1e-6, atol=1e-6)
    np.testing.assert_array_equal(out[1], 127 + np.floor(np.log2(x)))
    assert mask == 0b11111


def test_blocks_are_padded_and_aligned():
    for dtype, width in (np.float64, 24), (np.float32, 32):
        array = blocks(3, 17, dtype=dtype)
        assert array.shape == (3, width)
        assert array.ctypes.data % 64 == 0
