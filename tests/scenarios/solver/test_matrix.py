"""Programs that are given as matrices."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from clearsim import RunError
from clearsim.scenarios.solver.matrix import Program


def test_rows_that_highs_rejects_are_an_error_and_not_a_program_without_constraints():
    one, unlimited = np.ones(1), np.full(1, np.inf)
    program = Program(one, csr_array([[1e20]]), (one, unlimited), (0 * one, unlimited), whole=1)
    with pytest.raises(RunError, match="rejected"):
        program.solve()
