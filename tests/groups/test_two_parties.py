"""The insurer never holds the attribute. A trusted party holds it privatized, and returns a frozen basis."""

import json
from contextlib import chdir

import fairterm
import numpy as np
import polars as pl
import pytest

from benchmarks.health_policies import divergence
from tests.support.builds import Warehouse, build, run_here

INSURER = {"inputs": {"policies": {"path": "policies.csv"}}, "claims": {"formula": "age + smoker"}}
COUNT = 30_000


class Truth:
    """Smoking is a proxy for gender, and claims jump at 60."""

    def __init__(self, random):
        self.age, self.smokes = random.integers(20, 80, COUNT), random.random(COUNT) < 0.4
        self.female = random.random(COUNT) < np.where(self.smokes, 0.8, 0.25)
        common = np.exp(-1 + 0.3 * (self.age >= 60) + 0.1 * self.smokes)
        self.claims = random.poisson(common * 1.6**self.female)
        self.discrimination_free = common * (1 + 0.6 * self.female.mean())
        self.unaware = common * (1 + 0.6 * np.where(self.smokes, 0.8, 0.25))

    def frame(self):
        labels = {"smoker": np.where(self.smokes, "yes", "no"), "gender": np.where(self.female, "female", "male")}
        return pl.DataFrame({"age": self.age, "response": self.claims, **labels})


def succeed(*arguments, cwd):
    with chdir(cwd):
        run_here(*arguments)


@pytest.fixture(scope="module")
def flow(tmp_path_factory):
    insurer, trusted = tmp_path_factory.mktemp("insurer"), tmp_path_factory.mktemp("trusted")
    truth = Truth(np.random.default_rng(3))
    policies = truth.frame().with_columns(policy_id=pl.int_range(COUNT).cast(pl.String).str.zfill(5))
    learned = {"unaware": {"method": "unaware", "estimator": "neural", "network": {"max_rounds": 5}}}
    build(insurer, INSURER | {"bases": learned}, policies=policies.drop("gender"))
    succeed("share", "warehouse.duckdb", "--attribute", "gender", "--out", "handover", cwd=insurer)

    for file in (insurer / "handover").iterdir():
        (trusted / file.name).write_bytes(file.read_bytes())
    policies.select("policy_id", "gender").head(COUNT - 3000).write_csv(trusted / "true.csv")
    noise = ("--keep-probability", 0.9, "--seed", 1)
    succeed("randomize", "true.csv", "--attribute", "gender", *noise, "--out", "attributes.csv", cwd=trusted)
    study = trusted / "study.yml"
    study.write_text(
        study.read_text().replace("attribute: gender", "attribute: gender\n  privacy: {keep_probability: 0.9}")
    )
    fairterm.build(study, trusted / "fairterm.duckdb")
    succeed("basis", "fairterm.duckdb", "fair", "--out", insurer / "fair.json", cwd=trusted)

    returned = {"fair": {"method": "given", "file": "fair.json", "encoder": "encoder.json"}}
    return truth, build(insurer, INSURER | {"bases": returned}), Warehouse(trusted / "fairterm.duckdb")


def test_the_insurer_gets_the_trusted_partys_discrimination_free_prices(flow):
    truth, insurer, trusted = flow
    ours, theirs = (
        each.frame("select price from claim_prices order by policy_id")["price"].to_numpy()
        for each in (insurer, trusted)
    )
    assert ours == pytest.approx(theirs, rel=1e-9)
    assert divergence(truth.discrimination_free, ours) < 0.5 * divergence(truth.discrimination_free, truth.unaware)
    assert ours[truth.smokes].mean() / ours[~truth.smokes].mean() == pytest.approx(np.exp(0.1), abs=0.06)
    new = pl.DataFrame({"policy_id": ["new"], "age": truth.age[:1], "smoker": ["yes" if truth.smokes[0] else "no"]})
    assert fairterm.quote(insurer.path, new).prices["price"].to_list() == pytest.approx(ours[:1], rel=1e-9)


def test_no_ones_attribute_is_in_anything_that_the_insurer_holds(flow):
    truth, insurer, _ = flow
    folder = insurer.path.parent
    for name in ("policies.csv", "encoder.json", "handover/policies.parquet"):
        assert b"female" not in (folder / name).read_bytes()
    # Only the returned basis names the groups. It is too small to list anyone, and cannot guess a group.
    (part,) = json.loads((folder / "fair.json").read_text())["parts"]
    assert (folder / "fair.json").stat().st_size < COUNT / 8 * 2 and part["model"]["membership"] is None
    tables = insurer.rows(
        "select table_schema, table_name from information_schema.columns where"
        " column_name in ('person_id', 'policy_id')"
    )
    for schema, table in tables:
        assert insurer.value(f"select count(*) from {schema}.{table} as t where t::varchar like '%male%'") == 0
    # People alike but for their group have one price.
    prices = insurer.frame("from claim_prices order by policy_id").with_columns(age=truth.age, smokes=truth.smokes)
    assert prices.group_by("age", "smokes").agg(pl.col("price").round(10).n_unique())["price"].max() == 1


def test_the_trusted_party_sees_no_covariate_and_audits_by_inferred_groups(flow):
    truth, _, trusted = flow
    assert not {"age", "smoker"} & set(pl.read_parquet_schema(trusted.path.with_name("policies.parquet")))
    groups = {row["protected_group"]: row for row in trusted.frame("from fairness_groups").iter_rows(named=True)}
    assert sum(row["people"] for row in groups.values()) == COUNT and groups["unknown"]["people"] == 3000
    assert groups["female"]["is_inferred"] and groups["female"]["inferred_people"] == pytest.approx(
        truth.female.sum(), rel=0.02
    )
    prices = trusted.frame("from claim_prices order by policy_id")["price"].to_numpy()
    assert groups["female"]["mean_premium"] == pytest.approx(prices[truth.female].mean(), rel=0.002)
    assert trusted.value(
        "select value from fairness_metrics where metric = 'mean_premium' and protected_group = 'female'"
    ) == pytest.approx(groups["female"]["mean_premium"])


def test_underestimating_the_keep_probability_moves_prices_more(flow):
    changes = dict(flow[2].rows("select assumed_keep_probability, mean_absolute_change from noise_sensitivity"))
    assert list(changes) == [0.8, 0.85, 0.95, 1.0]
    assert changes[0.8] > changes[0.85] > changes[0.95] > 0
    assert flow[2].rows("select keep_probability, is_estimated from attribute_noise") == [(0.9, False)]
