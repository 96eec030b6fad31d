import numpy as np
import pandas as pd
import pytest

from hpcda.verification.pooling import pool


def test_a_row_counts_as_often_as_it_says_and_a_gap_not_at_all():
    rows = [(1, 1, 7, 2), (1, 3, 1, -2), (1, 5, np.nan, np.nan), (np.nan, 2, 3, 4)]
    table = pd.DataFrame(rows, columns=["level", "reports", "rmse", "bias"])
    found = pool(table, ["level"], ["rmse"], ["bias"], "reports")[["count", "rmse", "bias"]]
    assert found.iloc[0].tolist() == pytest.approx([9, 13**0.5, -1])
    assert found.iloc[1].tolist() == [2, 3, 4]  # the surface has no level, and is a group too
    assert pool(table, ["level"], ["rmse"]).rmse.tolist() == [5, 3]
