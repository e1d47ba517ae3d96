"""`csq.load` gives each swept column the type of its values."""

import pandas as pd
import pytest

import csq
from csq.store import tables
from csqlib.records.curves import Curve


@pytest.mark.parametrize(
    ("cells", "values", "dtype"),
    [
        (["true", "false"], [True, False], "bool"),
        (["true", ""], [True, pd.NA], "boolean"),
        (["true", "maybe"], ["true", "maybe"], "str"),
        (["007", "010"], ["007", "010"], "str"),
        (["0", "10"], [0, 10], "int64"),
        (["0.05", "1e+20"], [0.05, 1e20], "float64"),
    ],
)
def test_a_swept_column_has_the_type_of_its_values(tmp_path, cells, values, dtype):
    (tmp_path / "tables").mkdir()
    runs = [({"p": cell}, [Curve.plain("one", 1.0)]) for cell in cells]
    tables.write_table(tmp_path / "tables" / "s.csv", runs)
    pd.testing.assert_series_equal(
        csq.load(tmp_path, "s").p, pd.Series(values, dtype=dtype, name="p")
    )
