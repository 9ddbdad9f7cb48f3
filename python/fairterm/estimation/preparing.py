"""The design of a job, on the people who inform its fit."""

from typing import TYPE_CHECKING

import numpy as np

from fairterm.core.covariates import Categories
from fairterm.estimation.glm import TransitionData
from fairterm.estimation.interfaces import Job
from fairterm.formula.terms import attribute_factor

if TYPE_CHECKING:
    from fairterm.estimation.plan import FittingPlan


def prepare(plan: "FittingPlan", job: Job) -> TransitionData:
    """Complete cases are the people with a record. Otherwise everyone shapes the design, whatever their group."""
    experience, weights, attribute = plan.experience, plan.experience.people.weights, str(plan.study.attribute)
    if job.attribute_fit == "latent_class":
        labels = plan.groups.labels
        filled = np.where(labels.codes < 0, np.arange(len(weights)) % len(labels.groups), labels.codes)
        covariates = experience.people.covariates.with_columns({attribute: Categories(filled, labels.groups)})
        experience = experience.with_covariates(covariates)
    elif job.attribute_fit:
        weights = np.where(experience.people.has_group, weights, 0.0)
    names = {attribute_factor(attribute, plan.reference_group): attribute}
    return TransitionData.prepare(job.transition, job.formula, experience, weights, names, plan.known)
