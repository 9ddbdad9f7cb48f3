"""Care premiums by a matrix exponential for each person and age."""

import numpy as np
import torch


def torch_exponential(generators: np.ndarray) -> np.ndarray:
    return torch.linalg.matrix_exp(torch.from_numpy(generators)).numpy()


def care_premiums(levels, slopes, issue_ages, exponential) -> np.ndarray:
    """36,000 a year while disabled, at 3% to age 110, from each transition's log rate at age zero and its slope."""
    values = np.tile([0.0, 36000.0, 0.0], (len(levels), 1))
    for age in range(109, int(issue_ages.min()) - 1, -1):
        insured = issue_ages <= age
        generators = np.zeros((insured.sum(), 3, 3))
        generators[:, [0, 0, 1, 1], [1, 2, 0, 2]] = np.exp(levels[insured] + slopes * age)
        generators[:, [0, 1], [0, 1]] = -generators[:, :2].sum(axis=2)
        values[insured] = [0, 36000, 0] + np.einsum("nij,nj->ni", exponential(generators), values[insured]) / 1.03
    return values[:, 0]
