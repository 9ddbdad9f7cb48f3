"""Synthetic experience without dbt, for tests and benchmarks of the library. It is split by age without the SQL."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from fairterm.core.covariates import Covariates
from fairterm.core.labels import CHANCE_OF, PLACE_CHANCE_OF
from fairterm.estimation.plan import FittingPlan
from fairterm.experience.data import AtRisk, Experience, Intervals, People
from fairterm.simulation.histories import interview, simulate_spells
from fairterm.simulation.people import simulate_people
from fairterm.simulation.truth import STATES, TRANSITIONS
from fairterm.valuation.offers import offers

from tests.support.builds import study_of

CARE = {"care": {"benefits": {"disabled": 36000}, "interest": 0.03}}
TRUE_FORMULA = (
    "age + sex + education + health + diabetes + lung_disease + heart_disease + stroke + smoked + bmi + log1p(income)"
)
OBSERVED = {"people": {"path": "people.csv"}, "observations": {"path": "observations.csv"}}


def as_people(frame, attribute=None, noun="person"):
    """Columns other than fairterm's own are covariates."""
    defaults = {"person_id": pl.int_range(pl.len()).cast(pl.String), "weight": pl.lit(1.0)}
    if noun == "policy":
        defaults["exposure"] = pl.lit(1.0)
    else:
        defaults["issue_state"] = pl.lit("healthy")
    frame = frame.with_columns(**{name: value for name, value in defaults.items() if name not in frame})
    own = [name for name in [*defaults, "issue_age", "response"] if name in frame]
    chances = [name for name in frame.columns if name.startswith((CHANCE_OF, PLACE_CHANCE_OF))]
    frame = frame.select(
        *own,
        *([pl.struct(chances).alias("chances")] if chances else []),
        protected_group=pl.col(attribute).fill_null("unknown") if attribute else pl.lit("all"),
        covariates=pl.struct(pl.exclude(*own, *chances, attribute or ""), _=pl.lit(True)),
    )
    return People.from_frame(frame.with_columns(pl.col("^issue_age$").cast(pl.Int32)), attribute, noun)


def by_age(stays):
    last = pl.max_horizontal(pl.col("end_age").ceil() - 1, pl.col("start_age").floor()).cast(int)
    return (
        stays.with_columns(last=last, age=pl.int_ranges(pl.col("start_age").floor().cast(int), last + 1))
        .explode("age")
        .with_columns(length=pl.min_horizontal("end_age", pl.col("age") + 1) - pl.max_horizontal("start_age", "age"))
    )


def experience_of(people, spells, attribute=None, transitions=TRANSITIONS):
    entries = spells.group_by("person_id").agg(
        issue_age=pl.col("start_age").min().floor(), issue_state=pl.col("from_state").sort_by("start_age").first()
    )
    people = people.join(entries, "person_id", maintain_order="left")
    slices = by_age(spells.join(people.select("person_id").with_row_index("person"), "person_id"))
    at_risk = {}
    for origin, target in transitions:
        ends = (pl.col("age") == pl.col("last")) & (pl.col("to_state") == target)
        rows = slices.filter(from_state=origin).group_by("person", "age").agg(pl.col("length").sum(), events=ends.sum())
        rows = rows.sort("person", "age").cast({"person": pl.Int32, "age": pl.Int32, "events": pl.Int32})
        at_risk[origin, target] = AtRisk(*(column.to_numpy() for column in rows))
    return Experience(as_people(people, attribute), at_risk, Covariates.of_clock(np.arange(121)))


def panel_of(people, visits, attribute=None, states=STATES, transitions=TRANSITIONS):
    """A visit without a state finds the person alive."""
    following = {"to_state": pl.col("state").shift(-1), "end_age": pl.col("age").shift(-1)}
    pairs = visits.select(
        "person_id", from_state="state", start_age="age", **{k: v.over("person_id") for k, v in following.items()}
    ).drop_nulls("end_age")
    changes = (pl.col("to_state") != pl.col("from_state")) & (pl.col("to_state") != states[-1])
    middle = (pl.col("start_age") + pl.col("end_age")) / 2
    halves = [
        pairs.filter(~changes.fill_null(False)),
        pairs.filter(changes).with_columns(end_age=middle),
        pairs.filter(changes).with_columns(from_state="to_state", start_age=middle),
    ]
    experience = experience_of(people, pl.concat(halves), attribute, transitions)
    codes = {state: code for code, state in enumerate(states)}
    pieces = by_age(pairs.join(experience.people.frame.select("person_id").with_row_index("person"), "person_id"))
    pieces = pieces.sort("person", "start_age", "end_age", "age").select(
        pl.col("person", "age").cast(pl.Int32),
        "length",
        pl.col("start_age").floor() == pl.col("age"),
        pl.col("from_state", "to_state").replace_strict(codes, default=-1),
    )
    return replace(experience, intervals=Intervals(*(column.to_numpy() for column in pieces)))


def _spells_of_risk(people, risk, random):
    at_zero = np.array([-8.16, -12.05, 0.88, -7.49]) + np.outer(risk, [1, 0.25, -0.3, 0.1])
    return simulate_spells(people, random, at_zero)


@dataclass(frozen=True)
class Portfolio:
    people: pl.DataFrame
    spells: pl.DataFrame

    @classmethod
    def of_demo(cls, count, seed):
        random = np.random.default_rng(seed)
        people = simulate_people(count, random)
        return cls(people, simulate_spells(people, random))

    @classmethod
    def with_strong_proxies(cls, count, seed, curved=False):
        """Groups differ by up to 1.5 standard deviations in two numbers, in a category, and in age at entry."""
        random = np.random.default_rng(seed)
        group = random.choice(3, count, p=[0.55, 0.3, 0.15])
        x1, x2, x3 = random.normal(np.array([[0, 1.5, 0.7], [0, 0.8, 1.2], [0, 0, 0]])[:, group])
        area = np.searchsorted([-0.3, 0.9], random.normal(np.array([0, 1.2, 0.4])[group]))
        people = pl.DataFrame(
            {
                "person_id": [f"{number:07d}" for number in range(count)],
                "entry_age": 50 + 30 * random.beta(2 - 0.25 * group, 2),
                "race": np.array(["a", "b", "c"])[group],
                "x1": x1,
                "income": np.exp(10 - 0.6 * x2),
                "x3": x3,
                "area": np.array(["hill", "plain", "shore"])[area],
            }
        )
        risk = 0.2 * x1 + 0.15 * x2 + 0.25 * x3 + 0.15 * area + np.array([0, 0.4, 0.2])[group] - 0.5
        if curved:
            risk += 0.35 * (x3**2 - 1).clip(max=4) + 0.5 * np.sign(x3) * (area == 1)
        return cls(people, _spells_of_risk(people, risk, random))

    @classmethod
    def with_proxies_by_age(cls, count, seed):
        """Group b's `x1` is far higher among the young than in middle age, and a little higher among the old."""
        decades, random = (pl.col("entry_age") - 65) / 10, np.random.default_rng([seed, 1])
        people = cls.with_strong_proxies(count, seed).people
        people = people.with_columns(pl.col("x1") + (pl.col("race") == "b") * (decades**2 - decades) / 2)
        risk = 0.25 * people["x1"].to_numpy() + 0.2 * people["x3"].to_numpy() - 0.5
        return cls(people, _spells_of_risk(people, risk, random))

    def with_chances(self, random, sharpness=0.7, by_area=False):
        """Each person gets a name and a place as those of the own group have them, and the chances that follow.

        A lower `sharpness` gives names that tell more. With `by_area`, each place lies in one `area`.
        """
        groups, codes = np.unique(self.people["race"].to_numpy(), return_inverse=True)
        names, places = (
            random.dirichlet(np.full(size, each), len(groups)) for size, each in ((300, sharpness), (40, 2))
        )
        name, place = (
            np.choose(codes, [random.choice(len(each), len(codes), p=each) for each in table])
            for table in (names, places)
        )
        area = np.unique(self.people["area"].to_numpy(), return_inverse=True)[1] * by_area
        in_areas = np.array([np.bincount(area[codes == code], minlength=3) for code in range(len(groups))])
        chances = in_areas[:, area] * names[:, name] * places[:, place]
        people = self.people.with_columns(
            pl.Series(CHANCE_OF + group, each)
            for group, each in zip(groups, chances / chances.sum(axis=0), strict=True)
        )
        of_place = (
            pl.col(CHANCE_OF + each).mean().over(pl.Series(3 * place + area)).alias(PLACE_CHANCE_OF + each)
            for each in groups
        )
        return replace(self, people=people.with_columns(of_place))

    def experience(self, attribute="race"):
        return experience_of(self.people, self.spells, attribute)

    def panel(self, attribute="race"):
        return panel_of(self.people, interview(self.spells), attribute)

    def recorded(self, random, missing=0.0, keep=1.0):
        """The same people, with `race` partly missing or reported by randomized response."""
        groups, codes = np.unique(self.people["race"].to_numpy(), return_inverse=True)
        others = (codes + random.integers(1, len(groups), len(codes))) % len(groups)
        labels = pl.Series(groups[np.where(random.random(len(codes)) < keep, codes, others)].tolist())
        return replace(
            self, people=self.people.with_columns(race=labels.set(pl.Series(random.random(len(codes)) < missing), None))
        )


CHANCES = {"attribute": "race", "reference": "a", "probabilities": {group: f"p_{group}" for group in "abc"}}
CHANCES_AND_PLACES = CHANCES | {"place_probabilities": {group: f"place_{group}" for group in "abc"}}
PROXY_FORMULA = "age + x1 + log(income) + x3 + area"


def plan_of(study, experience):
    groups = experience.people.frame.filter(pl.col("protected_group") != "unknown")["protected_group"]
    return FittingPlan(study, experience, (study.protected and study.protected.reference) or groups.mode().sort()[0])


def fit(study, experience):
    return {basis.name: basis for basis in plan_of(study, experience).fit()}


def gaps_within_age(people, prices, reference):
    """For each other group, what it pays over what the reference pays at the same issue ages, less 1."""
    frame = people.frame.with_columns(price=prices)
    fair = pl.col("price").filter(pl.col("protected_group") == reference).mean().over("issue_age")
    ratios = frame.with_columns(fair=fair).drop_nulls("fair").group_by("protected_group")
    gaps = ratios.agg(gap=pl.col("price").sum() / pl.col("fair").sum() - 1).sort("protected_group")
    return gaps.filter(pl.col("protected_group") != reference)["gap"].to_numpy()


def gaps_by_band(people, prices, reference):
    """The gaps within age, in each of four bands of issue age."""
    bands = np.digitize(people.frame["issue_age"], [58, 66, 73])
    rows = [np.flatnonzero(bands == band) for band in np.unique(bands)]
    return np.array([gaps_within_age(people[each], prices[each], reference) for each in rows])


def applicants_of(frame):
    return as_people(frame.with_columns(issue_age=pl.col("entry_age").floor()), "race")


def at_every_age(frame, ages):
    """Each person's rows come together."""
    return as_people(frame.join(pl.DataFrame({"issue_age": ages}), how="cross", maintain_order="left_right"), "race")


def claims_study(family="poisson", formula="1", **settings):
    inputs = {"policies": {"path": "policies.csv"}}
    return study_of(inputs=inputs, transitions=None, claims={"family": family, "formula": formula}, **settings)


def policies_of(study, frame):
    return Experience.of_policies(as_people(frame, study.attribute, "policy"), study.claims.distribution)


def prices_of(study, basis, people):
    return next(offers(study)).unit_prices(basis, people.covariates)


def deviance(basis, experience):
    rows = zip(experience.at_risk.values(), basis.rates_at_risk(experience), strict=True)
    return sum(experience.family.deviance(each.events, each.exposure, rates).sum() for each, rates in rows)
