"""A death in `people` at the age at which the last spell ends."""

import pytest

from tests.support.builds import GIVEN, HISTORIES, build, constant_rates

GRAPH = {"well": ["ill", "lapsed", "dead"], "ill": ["dead"]}
SPELLS = """person_id,from_state,to_state,start_age,end_age
onset,well,ill,60,66.3
just_over,well,ill,60,66.30000000000001
just_under,well,ill,60,66.29999999999998
runs_on,well,ill,60,66.3
runs_on,ill,,66.3,70
written_out,well,ill,60,66.3
written_out,ill,dead,66.3,66.3
lapsed,well,lapsed,60,66.3
earlier,well,ill,60,66.2
"""
BOTH = [("well", "ill", 60, 66.3), ("ill", "dead", 66.3, 66.3)]
EXPECTED = {
    "onset": (BOTH, None),
    "just_over": (BOTH, None),
    "just_under": (BOTH, None),
    "runs_on": (BOTH, "after_absorbing_state"),
    "written_out": (BOTH, None),
    "lapsed": ([("well", "lapsed", 60, 66.3)], "death_not_used"),
    "earlier": ([("well", "ill", 60, 66.2)], "death_not_used"),
}


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    people = "person_id,death_age\n" + "".join(f"{person},66.3\n" for person in EXPECTED)
    settings = {"inputs": HISTORIES, "transitions": GRAPH, "bases": GIVEN, "max_excluded": 0.2}
    tables = {"people": people, "spells": SPELLS, "coefficients": constant_rates(GRAPH)}
    return build(tmp_path_factory.mktemp("deaths"), settings, **tables)


@pytest.mark.parametrize("person", EXPECTED)
def test_the_death_is_counted_once_or_noted(warehouse, person):
    spells = warehouse.rows(
        "select * exclude (person_id, entered_age) from spells where person_id = ? order by 3", person
    )
    problem = warehouse.value("select max(problem) from input_problems where person_id = ?", person)
    assert (spells, problem) == EXPECTED[person]
