"""Random draws that give a steady estimate of a spread from few of them."""

import numpy as np


def balanced_normals(random: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Normal draws whose sample covariance is exactly the identity, if there are enough of them."""
    normals = random.standard_normal((count, size))
    if count <= size:
        return normals
    left, _, right = np.linalg.svd(normals - normals.mean(axis=0), full_matrices=False)
    return left @ right * np.sqrt(count - 1)
