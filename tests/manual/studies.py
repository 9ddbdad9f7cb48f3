"""Synthetic studies that complete the manual's YAML, and the files that its examples name."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import reduce

import numpy as np
import polars as pl
import pyreadstat
from fairterm.simulation.histories import interview
from fairterm.study.loading import parse_settings

from tests.manual.blocks import merged, settings_in
from tests.support.builds import CARE_GRAPH, HISTORIES, ROOT, constant_rates, write_study
from tests.support.portfolios import OBSERVED, Portfolio
from tests.support.tariffs import applications, tariff

CARE = {"products": {"care": {"benefits": {"disabled": "36000"}, "interest": "0.03"}}}
BY_RACE = {"transitions": CARE_GRAPH, "protected": {"attribute": "race"}}
QUICK = {"valuation": {"draws": "0"}, "audit": {"holdout": "0"}}
SMALL_NETWORK = {"network": {"members": "2", "max_rounds": "3"}}


def portfolio_files(count=500):
    portfolio = Portfolio.of_demo(count, seed=2)
    people = portfolio.people.select("person_id", "race", "sex", "bmi", "income", "health")
    applicants = people.head(20).with_columns(issue_age=60, female=(pl.col("sex") == "female").cast(int))
    return {"people": people, "spells": portfolio.spells, "applicants": applicants}


def _prices(folder):
    # Monthly terms with time in claim are slow to price, so only a few applicants are.
    settings = {
        "inputs": HISTORIES | {"applicants": {"path": "applicants.csv"}},
        "rates": {"formula": "age + sex + bmi"},
        "bases": {"discrimination_free": {"method": "discrimination_free"}},
    }
    return settings | BY_RACE | QUICK, portfolio_files()


def _first(folder):
    files = portfolio_files()
    return {"bases": {"blind": SMALL_NETWORK}}, {
        "people": files["people"].rename({"person_id": "member_number"}),
        "visits": interview(files["spells"]),
    }


def _panel(folder):
    files = portfolio_files()
    settings = {"inputs": OBSERVED, "bases": {"best_estimate": {"method": "best_estimate"}}}
    return settings | BY_RACE | CARE | QUICK, {"people": files["people"], "observations": interview(files["spells"])}


def _trend(folder):
    files = portfolio_files()
    entries = files["spells"].group_by("person_id").agg(born=pl.date(2000 - pl.col("start_age").min().cast(int), 1, 1))
    people = files["people"].join(entries.rename({"born": "birth_date"}), "person_id", maintain_order="left")
    return {"inputs": HISTORIES, "transitions": CARE_GRAPH} | CARE | QUICK, files | {"people": people}


def _given(folder):
    constant = constant_rates(CARE_GRAPH)
    by_sex = constant.with_columns(term=pl.lit("sex[T.male]"), estimate=0.1)
    rates = constant.select("from_state", "to_state", rate=0.1).join(pl.DataFrame({"age": range(50, 111)}), how="cross")
    tables = {
        "applicants": portfolio_files()["applicants"],
        "rates": rates,
        "coefficients": pl.concat([constant, by_sex]),
    }
    return {"inputs": {"applicants": {"path": "applicants.csv"}}, "issue_year": "2018"} | QUICK, tables


def _own_experience(folder):
    rates = _given(folder)[1]["rates"]
    tables = portfolio_files() | {"rates": rates, "deaths": rates.filter(to_state="dead")}
    return {"inputs": HISTORIES} | BY_RACE | CARE | QUICK, tables


def _motor(folder):
    random, count = np.random.default_rng(1), 600
    policies = {
        "claim_count": random.poisson(0.5, count),
        "gender": random.choice(["f", "m"], count),
        "vehicle_value": random.gamma(2, 1, count),
        "age_band": random.integers(1, 5, count),
        "area": random.choice(["town", "country"], count),
    }
    return {}, {"policies": pl.DataFrame(policies)}


def _motor_today(folder):
    policies = _motor(folder)[1]["policies"].with_row_index("policy_id")
    prices = policies.select("policy_id", premium=200 + 40 * pl.col("vehicle_value") + 60 * (pl.col("gender") == "m"))
    return {}, {"policies": policies, "renewals": prices}


def _mortality(folder):
    random = np.random.default_rng(1)
    lines = ["Ruritania, Death rates (period 1x1)", "", "  Year   Age   Female   Male   Total"]
    for year in range(1960, 2010):
        for age in range(100):
            rates = 2e-4 * 1.07**age * 0.99 ** (year - 1960) * random.lognormal([0, 0.4, 0.2], 0.02)
            lines.append(f"  {year}   {age}   {'   '.join(f'{rate:.6f}' for rate in rates)}")
    (folder / "Mx_1x1.txt").write_text("\n".join(lines) + "\n")
    settings = {
        "inputs": {"applicants": {"path": "applicants.csv"}},
        "protected": {"attribute": "sex"},
        "products": {"annuity": {"benefits": {"alive": "1"}, "interest": "0.03", "max_age": "85"}},
    }
    return settings | QUICK, {"applicants": "person_id,issue_age,sex\n1,65,Female\n2,65,Male\n"}


def _waves(folder):
    random, count = np.random.default_rng(1), 600
    columns = {"HHIDPN": np.arange(count)}
    for wave in (4, 5, 6):
        columns[f"R{wave}IWMID"] = [f"{1990 + 2 * wave}-07-01"] * count
        columns |= {f"R{wave}ADL6A": random.integers(0, 4, count), f"R{wave}HEARTE": random.integers(0, 2, count)}
    pyreadstat.write_dta(pl.DataFrame(columns), str(folder / "panel.dta"))
    deaths = [date(2003, 1, 1) if number % 3 else None for number in range(count)]
    people = pl.DataFrame({"person_id": range(count), "death_date": deaths}).with_columns(birth_date=date(1930, 1, 1))
    living = ["healthy", "ill", "disabled", "ill_disabled"]
    settings = {
        "inputs": {"people": {"path": "people.csv"}},
        "transitions": {state: [each for each in [*living, "dead"] if each != state] for state in living},
        "rates": {"formula": "1"},
    }
    return settings | CARE | QUICK, {"people": people}


def _sickness(folder):
    """The page shows a part of the example, which must therefore agree with it."""
    example = ROOT / "examples/sickness"
    runpy.run_path(example / "prepare.py")["write_files"](folder)
    return parse_settings((example / "study.yml").read_text(), "study.yml") | {"audit": QUICK["audit"]}, {}


def _applications(folder):
    frame = applications(np.random.default_rng(1), 1000)
    outcome = pl.when("declined").then(pl.lit("declined")).when(pl.col("score") > 1).then(pl.lit("rated"))
    return {}, {"applications": frame.select("race", "score", "smoker", outcome=outcome.otherwise(pl.lit("standard")))}


def _tariff(folder):
    frame = tariff(np.random.default_rng(1), 2000).with_row_index("policy")
    gender = pl.col("race").replace_strict({"white": "male"}, default="female")
    area = (pl.col("place") % 4).replace_strict(dict(enumerate("ABCD")))
    return {}, {
        "tariff": frame.select("policy", premium="price", gender=gender, driver_age=45 + 8 * pl.col("score"), area=area)
    }


@dataclass(frozen=True)
class Example:
    """`fragments` name YAML blocks by page and some words. `rest` gives the other settings, and the tables."""

    fragments: list[tuple[str, str]]
    rest: Callable
    warehouse: str = "prices.duckdb"

    def write(self, folder):
        settings, tables = self.rest(folder)
        fragments = [settings_in(*each) for each in self.fragments]
        # The page on inputs shows a single input.
        fragments = [{"inputs": each} if "observations" in each else each for each in fragments]
        write_study(folder, reduce(merged, fragments, settings), **tables)


EXAMPLES = {
    "prices": Example(
        [
            ("products.md", "products:"),
            ("products.md", "profiles:"),
            ("products.md", "sensitivities:"),
            ("scale.md", "memory_limit"),
            ("warnings.md", "warnings:"),
        ],
        _prices,
    ),
    "first": Example(
        [("study.md", "name:"), ("scale.md", "contributions"), ("audit.md", "limits:"), ("fairness.md", "bases:")],
        _first,
    ),
    "sickness": Example([("clocks.md", "time_in_state:")], _sickness),
    "panel": Example([("panel.md", "likelihood")], _panel),
    "trend": Example([("trend.md", "frailty")], _trend),
    "given": Example([("pools.md", "pools:"), ("rates.md", "method: given")], _given),
    "own": Example([("own_experience.md", "offset:")], _own_experience),
    "motor": Example([("claims.md", "claims:"), ("alternatives.md", "renewals.csv")], _motor_today),
    "mortality": Example(
        [("mortality.md", "train_until"), ("mortality.md", "forecast:")], _mortality, "mortality.duckdb"
    ),
    "tariff": Example([("outside.md", "motor_tariff")], _tariff),
    "applications": Example([("decisions.md", "name: underwriting")], _applications),
    "waves": Example([("inputs.md", "waves:")], _waves),
}
