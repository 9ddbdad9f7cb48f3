"""Covariates that change between spells: rates follow each spell, while all that is about persons stays by person."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from fairterm.audit.comparison import comparison_tables
from fairterm.audit.holdout import holdout_table
from fairterm.basis.mixture import Mixture
from fairterm.basis.regression import Regression
from fairterm.basis.transport import Transported
from fairterm.basis.variants import held_out
from fairterm.core.errors import InputError
from fairterm.estimation.interfaces import FitTask
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.refits import fingerprint, fit_variants
from fairterm.pipeline.nodes import load_experience
from scipy.optimize import minimize
from scipy.special import expit

from tests.support.builds import HISTORIES, study_of, write_study
from tests.support.models import Models
from tests.support.portfolios import OBSERVED
from tests.support.staging import stage

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")
COUNT, SICK = 1500, ("well", "ill")
SETTINGS = {"transitions": {"well": ["ill"], "ill": ["well"]}, "protected": {"attribute": "race"}}
RATES = {"formula": "smoker + bmi", "changing": ["smoker", "bmi"], "contributions": False}


@pytest.fixture(scope="module")
def lives():
    """Values are drawn anew every two years, and no one enters as a former smoker. People differ in unseen ways."""
    random, people, spells = np.random.default_rng(3), [], []
    for person in range(COUNT):
        race, age, state, frailty = int(random.random() < 0.4), 50.0, "well", random.gamma(4, 1 / 4)
        people.append((f"{person:04}", "ab"[race], "ab"[race] if person % 3 else None, random.uniform(0.5, 2)))
        for end in (52, 54, 56):
            smoker = str(random.choice(["no", "yes", "former"][: 2 + (end > 52)]))
            bmi = round(random.normal(race, 1), 1)
            while age < end:
                rate = (
                    frailty * 0.2 * np.exp(0.9 * (smoker == "yes") + 0.2 * bmi + 0.5 * race) if state == "well" else 2
                )
                until, other = min(age + random.exponential(1 / rate), end), SICK[state == "well"]
                spells.append((f"{person:04}", state, other if until < end else None, age, until, smoker, bmi))
                age, state = until, other if until < end else state
    names = ["person_id", "from_state", "to_state", "start_age", "end_age", "smoker", "bmi"]
    spells = pl.DataFrame(spells, names, orient="row").sample(fraction=1, shuffle=True, seed=1)
    return pl.DataFrame(people, ["person_id", "race", "recorded", "weight"], orient="row"), spells


@pytest.fixture(scope="module")
def models(lives, tmp_path_factory):
    settings = SETTINGS | {"inputs": HISTORIES, "rates": RATES}
    return Models(tmp_path_factory.mktemp("changing"), settings, people=lives[0], spells=lives[1])


@pytest.fixture(scope="module")
def experience(models):
    return load_experience(study(), models.relation("included_people"), models.relation("fitting_rows"))


@pytest.fixture(scope="module")
def at_risk(lives):
    """The spells in the first state, with their design."""
    rows = lives[1].filter(from_state="well").join(lives[0], "person_id")
    rows = rows.with_columns(
        person=pl.col("person_id").cast(int),
        events=pl.col("to_state").is_not_null().cast(int),
        years=pl.col("end_age") - pl.col("start_age"),
    )
    design = np.column_stack([np.ones(len(rows)), rows["smoker"] == "no", rows["smoker"] == "yes", rows["bmi"]])
    return rows, design


def study(rates=(), basis=(), **settings):
    bases = {"own": {"method": "unaware"} | dict(basis)}
    return study_of(**SETTINGS, rates=RATES | dict(rates), bases=bases, **settings)


def fitted(experience, **settings):
    return FittingPlan(study(**settings), experience, "a").basis("own")


def in_our_order(basis, *others):
    regression = basis.model.part(Regression).transitions[0]
    names = [name for term in regression.terms for name in term.names()]
    order = [names.index(name) for name in ("Intercept", "smoker[T.no]", "smoker[T.yes]", "bmi", *others)]
    return np.array(regression.coefficients)[order], np.diag(regression.fit.covariance)[order] ** 0.5, regression.fit


def with_records(experience, lives):
    people = experience.people
    frame = people.frame.with_columns(protected_group=lives[0]["recorded"].fill_null("unknown"))
    race = replace(people.groups, codes=np.where(lives[0]["recorded"].is_null(), -1, people.groups.codes))
    return replace(experience, people=type(people)(frame, people.covariates.with_columns({"race": race})))


def test_the_fit_is_that_of_the_spells_with_errors_clustered_by_person(experience, at_risk):
    rows, design = at_risk
    weights, events, years = (rows[name].to_numpy() for name in ("weight", "events", "years"))
    other = sm.GLM(events, design, sm.families.Poisson(), exposure=years, var_weights=weights).fit(
        tol=1e-12, cov_type="cluster", cov_kwds={"groups": rows["person"].to_numpy(), "use_correction": False}
    )
    estimates, errors, fit = in_our_order(fitted(experience, rates={"weights": "sampling"}))
    assert estimates == pytest.approx(other.params, abs=1e-7)
    assert errors == pytest.approx(other.bse, rel=1e-6)
    assert fit.people == COUNT


def test_a_latent_group_is_one_for_all_of_a_persons_spells(experience, lives, at_risk):
    rows, design = at_risk
    basis = {"method": "best_estimate", "without_attribute": {"ill": ["well"]}}
    ours = fitted(with_records(experience, lives), basis=basis)
    entry = lives[1].sort("start_age").group_by("person_id").first().sort("person_id")
    at_entry = experience.people.covariates
    assert at_entry.numbers("bmi").tolist() == entry["bmi"].to_list()
    prior = ours.model.part(Mixture).group_chances(at_entry)
    possible = np.column_stack([lives[0]["recorded"].fill_null(group) == group for group in "ab"])
    person, events, years = (rows[name].to_numpy() for name in ("person", "events", "years"))

    def minus_log_likelihood(values):
        predictors = (design @ values[:4] + group * values[4] for group in (0, 1))
        of_histories = [np.bincount(person, events * each - years * np.exp(each)) for each in predictors]
        return -lives[0]["weight"].to_numpy() @ np.log((prior * possible * np.exp(of_histories).T).sum(axis=1))

    best = minimize(minus_log_likelihood, [-1.5, 0, 1, 0, 0.5])
    assert in_our_order(ours, "race[T.b]")[0] == pytest.approx(best.x, abs=1e-4)
    # The chance of a group follows the value at entry, whose means are 0 and 1.
    assert np.abs(prior[:, 1] - expit(np.log(0.4 / 0.6) + entry["bmi"].to_numpy() - 0.5)).mean() < 0.04


def test_reweighted_errors_are_clustered_by_person(experience, lives, at_risk):
    rows, design = at_risk
    plan = FittingPlan(
        study({"weights": "sampling"}, {"method": "best_estimate", "attribute_fit": "reweighted"}),
        with_records(experience, lives),
        "a",
    )
    weights = rows["weight"].to_numpy() * plan.groups.reweighting.sum(axis=1)[rows["person"]]
    design, kept = np.column_stack([design, rows["race"] == "b"]), weights > 0
    events, years, person = (rows[name].to_numpy()[kept] for name in ("events", "years", "person"))
    other = sm.GLM(events, design[kept], sm.families.Poisson(), exposure=years, var_weights=weights[kept]).fit(
        tol=1e-12, cov_type="cluster", cov_kwds={"groups": person, "use_correction": False}
    )
    estimates, errors, _ = in_our_order(plan.basis("own"), "race[T.b]")
    assert (estimates, errors) == (pytest.approx(other.params, abs=1e-6), pytest.approx(other.bse, rel=1e-5))


@pytest.mark.parametrize("estimator", ["neural", "multi_task"])
def test_a_network_learns_from_each_spells_values(experience, lives, estimator):
    network = {"architecture": "paper", "members": 2, "max_rounds": 12}
    basis = {"method": "discrimination_free", "estimator": estimator, "network": network}
    ours = fitted(with_records(experience, lives) if estimator == "multi_task" else experience, basis=basis)
    people, cell = experience.people.covariates, experience.clock[np.array([52])]
    smokers, others = (
        ours.schedules([SICK], people.with_level("smoker", level), cell)[0](0, slice(None)) for level in ("yes", "no")
    )
    # The values at entry alone would show a third of the effect.
    assert np.log(smokers / others).mean() == pytest.approx(0.9, abs=0.2)


def test_transport_is_learned_at_entry_and_moves_every_spell(experience):
    basis = fitted(experience, basis={"method": "transport"})
    transport, people = basis.model.part(Transported).transport, experience.people
    moved = transport.apply(people.covariates).numbers("moved bmi")
    means = [np.average(moved, weights=people.weights * (people.groups.codes == code)) for code in (0, 1)]
    assert means[0] == pytest.approx(means[1], abs=1e-9)
    rows, rates = experience.by_episode.at_risk[SICK], basis.rates_at_risk(experience)[0]
    later = transport.apply(experience.by_episode.people.covariates).numbers("moved bmi")[rows.person]
    surplus = experience.by_episode.people.weights[rows.person] * (rows.events - rows.exposure * rates)
    assert (surplus.sum(), surplus @ later) == pytest.approx((0, 0), abs=1e-5)


def test_actual_against_expected_is_by_each_spells_level(experience, at_risk):
    tables = comparison_tables(study(), [fitted(experience)], [experience])
    events, levels = (pl.DataFrame(tables[name]) for name in ("events", "levels"))
    by_level = events.filter(from_state="well").join(levels.filter(dimension="smoker"), ["crossing", "class_index"])
    found = by_level.group_by("level").agg(pl.sum("exposure", "actual", "expected")).sort("level")
    weighted = (pl.col("years", "events") * pl.col("weight")).sum()
    _, years, actual = at_risk[0].group_by("smoker").agg(weighted).sort("smoker")
    assert found.drop("level").to_numpy() == pytest.approx(np.column_stack([years, actual, actual]), rel=1e-7)


def test_whole_people_are_held_out_and_scored_on_each_spells_values(experience, at_risk):
    own = study({"overrides": {"ill": {"well": "1"}}}, products={"care": {"benefits": {"ill": 1}, "interest": 0}})
    variants = fit_variants([FittingPlan(own, experience, "a")], {"people": 0.3})
    (refit,) = (each for each in variants if each.kind == "holdout")
    (rows, design), is_held = at_risk, held_out(COUNT, 0.3, own.seed)
    seen = ~is_held[rows["person"]]
    weights, events, years = (rows[name].to_numpy()[seen] for name in ("weight", "events", "years"))
    other = sm.GLM(events, design[seen], sm.families.Poisson(), exposure=years, var_weights=weights).fit(tol=1e-12)
    assert in_our_order(refit.basis)[0] == pytest.approx(other.params, abs=1e-7)

    def score(scored):
        (row,) = holdout_table(own, own.bases, [refit], [scored], {"people": 0.3}).to_pylist()
        return row["people"], row["deviance"]

    (people, deviance), (_, at_entry) = score(experience), score(replace(experience, changes=None))
    assert people == is_held.sum() and deviance < at_entry - 0.1


def test_an_outside_estimator_sees_episodes_and_a_later_value_renews_the_fit(experience):
    plan = FittingPlan(study(), experience, "a")
    known = FitTask(plan, plan.jobs(plan.study.bases["own"]), plan.study.bases["own"]).known_experience()
    assert "former" in known.people.covariates.columns["smoker"].present_levels()
    episodes = experience.changes.episodes
    bmi = episodes.columns["bmi"] + (np.arange(len(episodes.person)) == 1)
    changes = replace(experience.changes, episodes=replace(episodes, columns={**episodes.columns, "bmi": bmi}))
    assert fingerprint([plan], {}) != fingerprint([replace(plan, experience=replace(experience, changes=changes))], {})


def test_the_values_at_entry_are_those_of_the_first_spell_in_the_window_and_faults_are_named(tmp_path):
    spells = """person_id,from_state,to_state,start_age,end_age,smoker,bmi
a,well,,53,54,no,3
a,well,,51,53,YES,2
a,well,,40,41,,1
blank,well,,51,52,yes,
twice,well,,51,52,yes,1
twice,well,,51,52,no,1
"""
    settings = SETTINGS | {"inputs": HISTORIES, "rates": RATES, "window": {"start_age": 50}}
    models = Models(tmp_path, settings, people="person_id,race\na,a\nblank,a\ntwice,b\n", spells=spells)
    assert models["included_people"]["episodes"].to_list() == [
        [{"smoker": "yes", "bmi": 2}, {"smoker": "no", "bmi": 3}]
    ]
    problems = models["record_problems"].filter(action="person_excluded").sort("file_row")
    assert problems["problem"].to_list() == ["missing_covariate", "two_states_at_once", "overlap"]
    assert (problems["place"] + problems["explanation"])[0].startswith("spells.csv row 5 (no bmi)")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rates": RATES | {"changing": ["smokr"]}}, "no formula uses 'smokr'.*'smoker'"),
        ({"rates": RATES | {"changing": ["Race"]}}, "is the protected attribute"),
        ({"rates": RATES | {"changing": ["age"]}}, "is a clock"),
        ({"rates": RATES, "inputs": OBSERVED}, "Give the histories as spells"),
    ],
)
def test_what_cannot_change_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        study_of(**SETTINGS | settings)


def test_a_covariate_that_changes_but_is_read_at_entry_is_noted(tmp_path):
    rows = "person_id,from_state,to_state,start_age,end_age,race,smoker,bmi\n"
    rows += "a,well,,50,51,a,no,1\na,well,,51,52,a,yes,1.0\nb,well,,50,51,b,no,2\nb,well,,51,52,b,NO,\n"
    write_study(tmp_path, {}, people=rows, spells=rows)
    people = {"path": "people.csv", "first_by": "start_age"}

    def notes(spells, **rates):
        own = study_of(**SETTINGS, inputs={"people": people, "spells": {"path": spells}}, rates=RATES | rates)
        return [note for name in ("people", "spells") for note in stage(tmp_path, own, name).notes_with("changes for")]

    (note,) = notes("people.csv", changing=[])
    assert "people.csv: smoker changes for 1 person; the first value is used" in note
    assert "spells.csv: smoker changes for 1 person; the value in people is used" in notes("spells.csv", changing=[])[1]
    assert notes("spells.csv", changing=["Smoker"]) == []
