"""Improvement scales, against the rule q(x, y) = q(x, y - 1) (1 - s(x, y)) worked year by year."""

import numpy as np
import pytest
from fairterm.basis.basis import Basis
from fairterm.core.errors import InputError
from pytest import approx

from tests.rates.test_xtbml import published
from tests.support.standard_tables import Table, xtbml

QX = "age,qx\n60,0.1\n61,0.2\n62,1"
SCALE = {"path": "scale.csv", "base_year": 2010}
BY_AGE = "age,improvement\n60,0.01\n61,0.02"


def improved(folder, scale, source=None, table=QX, **settings):
    return Table(folder, {"table": table, "scale": scale}, {"improvement": SCALE | (source or {})}, **settings)


def test_a_cohort_meets_each_age_in_its_own_year(tmp_path):
    table = improved(tmp_path, BY_AGE, issue_year=2020)
    first, second = 1 - 0.1 * 0.99**10, 1 - 0.2 * 0.98**11
    assert table.premiums({"benefits": {"alive": 1}, "interest": 0}, issue_age=[60]) == approx(
        [1 + first + first * second]
    )
    assert Basis.from_json(table.basis.model_dump_json()).model_dump() == table.basis.model_dump()


def test_rates_fall_as_rates(tmp_path):
    table = improved(tmp_path, BY_AGE, table="age,rate\n60,0.5")
    assert table.forces([60, 60], year=[2008, 2030]) == approx([0.5 / 0.99**2, 0.5 * 0.99**20])


@pytest.mark.parametrize(
    "scale",
    [
        "age,year,rate\n60,2010,1\n60,2011,2\n60,2012,3",
        "age,2010,2011,2012\n\N{LESS-THAN OR EQUAL TO} 60,1,2,3\n61+,0,0,0",
    ],
)
def test_a_scale_by_year_runs_both_ways_from_the_base_year(tmp_path, scale):
    found = improved(tmp_path, scale, {"per": 100}).chances([60] * 5, year=[2008, 2009, 2010, 2011, 2014])
    assert found == approx([np.nan, 0.1 / 0.99, 0.1, 0.098, 0.098 * 0.97**3], nan_ok=True)


def test_rp_2014_with_mp_2020_gives_the_generational_annuity(tmp_path):
    scale = {"path": xtbml(3610), "base_year": 2014}
    source = {"path": xtbml(3125), "sub_table": 2, "birthday": "last", "improvement": scale}
    found = Table(tmp_path, None, source, issue_year=2025).premiums(
        {"benefits": {"alive": 1}, "interest": 0}, issue_age=[65]
    )
    base, (falls,) = published(3125)[1], published(3610)
    last = falls[65].index.max()
    chances = [
        base[age] * np.prod([1 - falls[age, min(year, last)] for year in range(2015, 2025 + age - 65 + 1)])
        for age in range(65, 110)
    ]
    assert found == approx([1 + np.cumprod(1 - np.array(chances)).sum()], rel=1e-10)


def test_one_scale_serves_each_sex_and_leaves_lapses_alone(tmp_path):
    texts = {"life": QX, "lapse": "age,rate\n60,0.3", "scale": "age,Sex,rate\n60,M,0.02\n60,F,0.01"}
    files = [{"path": "life.csv", "where": {"sex": sex}, "decrements": "independent"} for sex in "mf"]
    source = {"files": [*files, {"path": "lapse.csv", "to_state": "lapsed"}], "improvement": SCALE}
    table = Table(tmp_path, texts, source, transitions={"alive": ["dead", "lapsed"]})
    assert [table.chances([60], None, {"sex": sex}, year=2011)[0] for sex in "mf"] == approx([0.098, 0.099])
    assert table.forces([60], ("alive", "lapsed"), {"sex": "m"}, year=2011) == approx([0.3])


def test_a_scale_counts_age_as_its_table_does(tmp_path):
    source = {"birthday": "next", "improvement": SCALE}
    table = Table(tmp_path, {"table": QX, "scale": BY_AGE}, source)
    assert table.chances([59, 60], year=2011) == approx([0.1 * 0.99, 0.2 * 0.98])


def test_a_price_needs_the_year_of_issue(tmp_path):
    with pytest.raises(InputError, match="Set `issue_year`"):
        improved(tmp_path, BY_AGE).premiums({"death_benefit": 1, "interest": 0}, issue_age=[60])


@pytest.mark.parametrize(
    ("scale", "source", "message"),
    [
        ("age,rate\n60,1.5", {}, "`per: 100`"),
        ("age,rate\n60,0.01\n65,0.01", {}, "skips age 61"),
        ("age,rate\n60,0.01\n60,0.01", {}, "row 3 repeats age 60"),
        ("age,year,rate\n60,2012,0.01", {}, "does not lead on from the `base_year`"),
        ("age,year,rate\n60,2011,0.01\n60,2013,0.01", {}, "no value for age 60 in 2012"),
        ("age,sex,rate\n60,m,0.01", {}, "varies by 'sex', but the table"),
        (BY_AGE, {"to_state": "lapsed"}, "improves none"),
        (BY_AGE, {"path": xtbml(3265)}, "is no improvement scale"),
        (BY_AGE, {"path": xtbml(1441)}, "no positive value"),
        (BY_AGE, {"path": xtbml(2963)}, "trend factors"),
    ],
)
def test_a_scale_that_cannot_be_applied_is_refused(tmp_path, scale, source, message):
    with pytest.raises(InputError, match=message):
        improved(tmp_path, scale, source)
