import numpy as np

from clearsim.sim import memory

COUNT = 100_000


def test_memory_is_used_again_only_once_no_view_of_it_is_left():
    memory.release()
    first = memory.empty(COUNT, np.int64)
    first[:] = 7
    address, view = first.ctypes.data, first[10:][:5]
    del first
    second = memory.empty(COUNT, np.int64)
    second[:] = 0
    assert view.tolist() == [7] * 5
    del view
    assert memory.empty(COUNT + 100, np.int64).ctypes.data == address
