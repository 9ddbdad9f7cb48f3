"""The working tables as arrays, whatever order the database gives to their rows."""

from unittest.mock import Mock

import duckdb
import polars as pl
import pytest
from fairterm.pipeline.loading import read_people
from fairterm.pipeline.nodes import forget_tables, load_buyers, load_experience, one_table
from fairterm.pipeline.prices import read_markets, read_prices

from tests.support.builds import study_of
from tests.support.portfolios import OBSERVED, as_people


@pytest.fixture
def database():
    with duckdb.connect(config={"default_collation": "nocase"}) as connection:
        yield connection
    forget_tables()


def people_of(database, ids):
    return database.sql(
        "select person_id, 'all' as protected_group, 60 as issue_age, {'name': person_id} as covariates,"
        f" row_number() over (order by person_id) - 1 as person_index from unnest({ids}) as ids (person_id)"
    )


def test_people_are_in_the_order_in_which_sql_numbered_them(database):
    people = read_people(people_of(database, ["B", "a", "c"]), None)
    names = people.covariates.columns["name"]
    assert people.frame["person_id"].to_list() == [names.levels[code] for code in names.codes] == ["a", "B", "c"]


def test_covariates_stay_with_their_person_when_each_scan_has_another_order(database):
    people = read_people(people_of(database, list("abcdefghijkl")).order("random()"), None)
    names = people.covariates.columns["name"]
    assert [names.levels[code] for code in names.codes] == people.frame["person_id"].to_list()


def test_unit_prices_are_matched_to_their_buyers(database):
    prices = database.sql(
        "select *, 'p' as product from (values ('x', 'a', 1), ('x', 'B', 2), ('x', 'A', 3), ('X', 'a', 4))"
        " as prices (basis, person_id, price)"
    )
    buyers = as_people(pl.DataFrame({"person_id": ["A", "B", "a"]}))
    assert read_prices(prices, "x", "p", buyers).tolist() == [3, 2, 1]
    with pytest.raises(ValueError, match="not one price for each buyer"):
        read_prices(prices, "X", "p", buyers)


def test_the_audit_takes_buyers_groups_ages_and_weights_from_the_table_of_prices(database):
    prices = database.sql(
        "select *, 'outside' as basis, 'priced' as population, 'healthy' as issue_state from (values"
        " ('p', 'c', 'unknown', 70, 3.0::double, 9.0::double), ('p', 'a', 'x', 50, 2, 8), ('P', 'a', 'x', 50, 2, 7))"
        " as prices (product, person_id, protected_group, issue_age, weight, price)"
    )
    chances = database.sql(
        "select *, 'priced' as population from (values ('a', 'x', 1::double), ('c', 'x', 0.25), ('c', 'y', 0.75))"
        " as chances (person_id, protected_group, chance)"
    )
    people = as_people(pl.DataFrame({"person_id": ["a", "b", "c"], "issue_age": 60, "bmi": [20, 25, 30]}))
    recorded, inferred = read_markets(prices, chances, {"people": people}, is_always_inferred=False)
    assert (recorded.product, recorded.memberships.is_inferred) == ("P", False)
    assert inferred.prices["outside"].tolist() == [8, 9]
    assert inferred.buyers.weights.tolist() == [2, 3]
    assert [inferred.buyers.covariates.numbers(name).tolist() for name in ("issue_age", "bmi")] == [[50, 70], [20, 30]]
    assert inferred.memberships.chances.tolist() == [[1, 0], [0.25, 0.75]]


def test_buyers_are_those_whom_the_table_does_not_decline(database):
    study = study_of(products={name: {"death_benefit": 1, "interest": 0.03} for name in ("p", "q")})
    declined = database.sql("select 'p' as product, 'a' as person_id")
    buyers = load_buyers(study, as_people(pl.DataFrame({"person_id": ["A", "a", "b"]})), declined)
    assert [each.frame["person_id"].to_list() for each in buyers.values()] == [["A", "b"], ["A", "a", "b"]]


def test_the_tables_of_one_computation_share_it_in_any_order(database):
    compute = Mock(return_value={"first": 1, "second": 2})
    assert [one_table(name, compute) for name in ("second", "first")] == [2, 1]
    compute.assert_called_once()


def test_slices_by_year_join_where_no_rate_reads_the_year(database):
    rows = database.sql(
        "select *, 0 origin_index, 0 person_index from (values (60, 2010, 0.25::double, null), (60, 2011, 0.5, 1))"
        " as slices (age, year, exposure, ending_transition)"
    )
    experience = load_experience(study_of(experience={"by_year": True}), people_of(database, ["a"]), rows)
    deaths = experience.at_risk["healthy", "dead"]
    assert (deaths.exposure.tolist(), deaths.events.tolist()) == ([0.75], [1])


def test_the_clock_has_the_years_that_only_a_visit_without_a_state_reaches(database):
    study = study_of(inputs=OBSERVED, rates={"formula": "age + year", "likelihood": "panel"})
    rows = database.sql(
        "select 0 origin_index, 1 person_index, 60 age, 2010 as year, 1.0::double exposure, null::int ending_transition"
    )
    pieces = database.sql(
        "select *, age as visit_age, false is_absorbing, 1.0 length, true is_first, 0 origin_index, -1 target_index"
        " from (values (0, 70, 2008), (1, 60, 2010), (1, 61, 2011)) as pieces (person_index, age, year)"
    )
    experience = load_experience(study, people_of(database, ["a", "b"]), rows, pieces)
    cells = experience.clock[experience.intervals.cell]
    assert (cells.numbers("age").tolist(), cells.numbers("year").tolist()) == ([70, 60, 61], [2008, 2010, 2011])
