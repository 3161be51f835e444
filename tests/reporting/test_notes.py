"""The tables of parameters and compartments keep meanings, units and sources."""

import symseir as ss
from symseir.model.model import declaration
from symseir.reporting.document import Table
from symseir.reporting.sections.model import values
from symseir.typeset.expressions import Typesetter


def test_a_note_has_a_column_where_any_row_has_one():
    model = ss.Model(
        flows=["S[a] -> : (beta + nu[a])*S[a]"],
        groups={"age": 2},
        compartments={"S[age]": {"value": 1, "unit": "people"}},
        parameters={
            "beta": {"value": 0.3, "meaning": "contact rate", "source": "Table 2"},
            "nu[age]": {"times": [0, 1], "values": [[1, 2], [3, 4]], "meaning": "doses"},
        },
    )
    parameters, compartments = (x for x in values(model, Typesetter(declaration(model))) if isinstance(x, Table))
    assert parameters.header == ["Parameter", "Name", "Meaning", "Value", "Source"]
    assert [(row[2], row[4]) for row in parameters.rows] == [("contact rate", "Table 2"), ("doses", "")]
    assert (compartments.header[-1], compartments.rows[0][-1]) == ("Unit", "people")
