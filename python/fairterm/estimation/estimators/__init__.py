"""The package's own estimators. Importing a file registers its estimator."""

from fairterm.estimation.estimators import credibility, glm, neural, trees

__all__ = ["credibility", "glm", "neural", "trees"]
