"""Grows trees with LightGBM, and reads them back as leaves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from fairterm.basis.trees import Banded
from fairterm.core.errors import InputError
from fairterm.estimation.boosting.rows import Pooled
from fairterm.study.trees import TreeSettings

# For each feature that a leaf reads, the bands that reach it; and the leaf's value.
Leaf = tuple[Mapping[int, frozenset[int]], float]

_PATIENCE = 30
_FIXED = {
    "objective": "none",
    "verbosity": -1,
    # Transitions are fitted side by side. One thread each keeps sums, and so splits, the same on any number of cores.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    # The rows are sums that are banded already, so their number says nothing.
    "min_data_in_leaf": 0,
    "min_data_in_bin": 1,
    "min_data_per_group": 1,
    "cat_smooth": 1,
    "feature_pre_filter": False,
    "use_missing": False,
    "enable_bundle": False,
    "max_delta_step": 1.0,
    "lambda_l2": 10.0,
    # Thresholds drawn at random spread the steps over a curve, where the best ones would follow its noise.
    "extra_trees": True,
}


def load_lightgbm() -> ModuleType:
    try:
        import lightgbm
    except OSError as error:
        raise InputError(
            "the estimator trees needs LightGBM, which cannot load the system's OpenMP library. Install that with "
            "`apt-get install libgomp1` on Debian or Ubuntu, `dnf install libgomp` on Red Hat, or "
            "`brew install libomp` on macOS. Other estimators, and quotes on stored trees, work without it. "
            f"The system said: {error}"
        ) from None
    except ImportError:
        raise InputError("the estimator trees needs LightGBM. Install it with `pip install lightgbm`.") from None
    return lightgbm


class Constraint(NamedTuple):
    """A feature in which the rate is monotone. The trees may take back the regression's `slope` in it, and no more."""

    sign: int
    slope: float


@dataclass(frozen=True)
class Grower:
    """`constraints` are by position among the `features`."""

    rows: Pooled
    features: Sequence[Banded]
    constraints: Mapping[int, Constraint]
    settings: TreeSettings
    seed: int

    def validated(self, folds: int) -> tuple[int, np.ndarray]:
        """The number of rounds that does best on so many folds when each is held out, and their corrections then."""
        held = [np.flatnonzero(self.rows.folds == fold) for fold in range(folds)]
        tests, data = [self.rows.responses[each] for each in held], self._dataset()
        runs = [_Run(self, data, self.rows.folds != fold) for fold in range(folds)]
        best, highest, corrections = 0, -np.inf, np.zeros(len(self.rows.folds))
        for done in range(self.settings.max_trees + 1):
            before = [run.add_tree()[each] for run, each in zip(runs, held, strict=True)]
            score = sum(test.log_likelihoods(own).sum() for test, own in zip(tests, before, strict=True))
            if score > highest:
                best, highest, corrections[np.concatenate(held)] = done, score, np.concatenate(before)
            elif done - best >= _PATIENCE:
                break
        return best, corrections

    def grown(self, rounds: int) -> list[Leaf]:
        """On all the rows."""
        run = _Run(self, self._dataset(), np.ones(len(self.rows.folds), bool))
        for _ in range(rounds):
            run.add_tree()
        return run.leaves()

    @property
    def parameters(self) -> dict[str, Any]:
        settings, places = self.settings, range(len(self.features))
        axes = [index for index in places if self.features[index].factor.on_clock]
        parameters = _FIXED | {
            "seed": self.seed % 2**31,
            "learning_rate": settings.learning_rate,
            "max_depth": settings.depth,
            "num_leaves": 2**settings.depth,
            "min_sum_hessian_in_leaf": settings.min_leaf_events,
            "max_bin": max(each.size for each in self.features) + 2,
            "bin_construct_sample_cnt": len(self.rows.folds) + 1,
        }
        if self.constraints:
            signs = [self.constraints[index].sign if index in self.constraints else 0 for index in places]
            parameters["monotone_constraints"] = signs
        if len(axes) > 1:
            parameters["interaction_constraints"] = [[*sorted(set(places) - set(axes)), axis] for axis in axes]
        return parameters

    def _dataset(self) -> Any:
        categories = [index for index, each in enumerate(self.features) if each.knots is None]
        # LightGBM never draws a number's highest threshold. A last row, without any say, puts a spare band above it.
        spare = np.array([len(each.knots or ()) for each in self.features], np.float32)
        bands, labels = np.vstack([self.rows.bands, spare]), np.zeros(len(self.rows.folds) + 1)
        return load_lightgbm().Dataset(bands, labels, categorical_feature=categories, params=self.parameters)


class _Run:
    """Rows that are held out have no say, but are carried along, so that their corrections are at hand."""

    def __init__(self, grower: Grower, data: Any, is_training: np.ndarray) -> None:
        self._grower, self._is_training, rows = grower, is_training, grower.rows
        self._booster = load_lightgbm().Booster(grower.parameters, data)
        information, self._lines = rows.responses.derivatives(0.0)[1], {}
        for index in (index for index, each in grower.constraints.items() if each.slope):
            values = np.array(grower.features[index].knots)[rows.bands[:, index].astype(int)]
            self._lines[index] = values - np.average(values, weights=information)
        self._slopes = dict.fromkeys(self._lines, 0.0)

    def add_tree(self) -> np.ndarray:
        """Returns the corrections as they were before."""
        before = []

        def objective(of_trees: np.ndarray, _: object) -> tuple[np.ndarray, np.ndarray]:
            before.append(of_trees[:-1] + sum(self._slopes[index] * line for index, line in self._lines.items()))
            slopes, curvatures = (each * self._is_training for each in self._grower.rows.responses.derivatives(*before))
            for index, line in self._lines.items():
                slopes -= self._flatten(index, slopes @ line / (curvatures @ line**2 + 1e-300)) * line * curvatures
            return np.append(-slopes, 0), np.append(curvatures, 0)

        self._booster.update(fobj=objective)
        return before[0]

    def leaves(self) -> list[Leaf]:
        features, trees = self._grower.features, self._booster.dump_model()["tree_info"]
        leaves = [leaf for tree in trees for leaf in _leaves(tree["tree_structure"], {}, features)]
        for index, slope in self._slopes.items():
            steps = enumerate(np.diff(features[index].knots or ()), 1)
            leaves += [({index: frozenset(range(band, features[index].size))}, slope * step) for band, step in steps]
        return [(path, value * self._grower.rows.responses.unit) for path, value in leaves]

    def _flatten(self, index: int, step: float) -> float:
        """Takes as much of the step as leaves the slope between the regression's and zero."""
        lowest, highest = sorted([0.0, -self._grower.constraints[index].slope / self._grower.rows.responses.unit])
        earlier, self._slopes[index] = self._slopes[index], min(max(self._slopes[index] + step, lowest), highest)
        return self._slopes[index] - earlier


def _leaves(node: dict[str, Any], path: dict[int, frozenset[int]], features: Sequence[Banded]) -> Iterator[Leaf]:
    if "leaf_value" in node:
        yield path, node["leaf_value"]
        return
    index, threshold = node["split_feature"], node["threshold"]
    bands = path.get(index, frozenset(range(features[index].size)))
    left = map(int, str(threshold).split("||")) if node["decision_type"] == "==" else range(int(threshold) + 1)
    going_left = bands & frozenset(left)
    for child, own in (("left_child", going_left), ("right_child", bands - going_left)):
        if own:
            yield from _leaves(node[child], path | {index: own}, features)
