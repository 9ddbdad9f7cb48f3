"""The training data as tensors, in batches of whole people."""

from dataclasses import dataclass

import numpy as np
import torch

FOLDS = 5
_BATCH_PEOPLE = 1024
_MOST_IN_ONE_BATCH = 4096


@dataclass(frozen=True)
class Table:
    """`people` and `rows` map names to arrays with an entry per person, and per row at risk.

    People have `inputs`, `weight`, `fold`, and by candidate group `codes` and `shares`. Rows have `person`, `head`,
    `curves`, `exposure`, `events`, and by candidate group the regression's predictor, `offsets`.

    Where covariates change, people's `inputs` are those at entry, and each row has an `episode` in `episode_inputs`.
    """

    people: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]
    episode_inputs: np.ndarray | None = None

    def pooled(self) -> "Table":
        """Policies that a network cannot tell apart, as one policy: its totals give the same objective."""
        fixed = [column for name, column in self.people.items() if name != "weight"]
        described = np.hstack([column.reshape(len(column), -1) for column in (*fixed, self.rows["offsets"])])
        key = described @ np.random.default_rng(0).random(described.shape[1])
        _, first, pool = np.unique(key.round(9), return_index=True, return_inverse=True)
        weights = np.bincount(pool, self.people["weight"])
        means = {
            name: np.bincount(pool, self.people["weight"] * self.rows[name]) / weights
            for name in ("exposure", "events")
        }
        return Table(
            {name: column[first] for name, column in self.people.items()} | {"weight": weights},
            {name: column[first] for name, column in self.rows.items()} | means | {"person": np.arange(len(first))},
        )

    def batches(self, random: np.random.Generator) -> list["Batch"]:
        count = len(self.people["weight"])
        parts = 1 if count <= _MOST_IN_ONE_BATCH else count // _BATCH_PEOPLE
        rank = random.permutation(count)
        by_rank, row_ranks = np.argsort(rank), rank[self.rows["person"]]
        row_order = np.argsort(row_ranks, kind="stable")
        edges = np.linspace(0, count, parts + 1).astype(int)
        row_edges = np.searchsorted(row_ranks[row_order], edges)
        share = {"weight": self.people["weight"] * parts / self.people["weight"].sum()}
        batches = []
        for part in range(parts):
            people, rows = by_rank[edges[part] : edges[part + 1]], row_order[row_edges[part] : row_edges[part + 1]]
            columns = {name: column[people] for name, column in (self.people | share).items()}
            columns |= {name: column[rows] for name, column in self.rows.items()}
            columns["person"] = row_ranks[rows] - edges[part]
            if self.episode_inputs is not None:
                episodes, first, columns["episode"] = np.unique(
                    columns["episode"], return_index=True, return_inverse=True
                )
                columns["episode_inputs"] = self.episode_inputs[episodes]
                columns["episode_codes"] = columns["codes"][columns["person"][first]]
            batches.append({name: _tensor(column) for name, column in columns.items()})
        return batches


# The columns of a table for some people. Their weights sum to about 1.
Batch = dict[str, torch.Tensor]


def _tensor(column: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(column.astype(np.float32 if column.dtype.kind == "f" else np.int64))
