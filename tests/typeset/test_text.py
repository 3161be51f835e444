import pytest

from symseir.typeset.expressions import number
from symseir.typeset.text import plain_text


@pytest.mark.parametrize("value", [0, -1.5, 1e-7, -1e-7, -2.5e-12, 1234567, 3e20, 0.000123, float("inf")])
def test_a_number_reads_back_as_itself(value):
    assert float(plain_text(number(value))) == value
