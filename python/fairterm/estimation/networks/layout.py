"""An untrained network for a basis: which covariates each transition sees, and how groups enter."""

import ast
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fairterm.basis.network import Head, Network, Tower
from fairterm.basis.network_inputs import Curves, Feature
from fairterm.core.clock import CLOCK
from fairterm.experience.data import Experience
from fairterm.formula.expressions import quote_name
from fairterm.formula.factors import FactorSyntax
from fairterm.formula.terms import Formula
from fairterm.study.bases import BasisSettings

_RAMPS = 64
_HIDDEN = {"boosted": [32, 16], "paper": [20, 15, 10]}
_MEMBERS = {"boosted": 5, "paper": 10}
_ADVERSARIAL_HIDDEN = [32, 8]


def lay_out(
    settings: BasisSettings,
    formulas: Sequence[Formula],
    by_group: Sequence[bool],
    experience: Experience,
    attribute: str | None,
    groups: int,
    with_membership: bool,
    random: np.random.Generator,
) -> Network:
    """A transition sees only what its formula names. Those that see the same covariates share a tower."""
    options, is_plain = settings.network, settings.network.architecture == "paper"
    on_clock = {text for formula in formulas for text in formula.variables if text in experience.clock.columns}
    seen = [
        [_input_text(each) for each in formula.factors if not {*on_clock, attribute} & set(each.argument.variables)]
        for formula in formulas
    ]
    texts = list(dict.fromkeys(text for each in seen for text in each))
    features = [
        Feature.learn(text, experience.by_episode.people.covariates, 0 if is_plain else _RAMPS) for text in texts
    ]
    owners = np.repeat(["", *texts], [1, *(len(feature.is_ramp) for feature in features)])
    is_ramp = np.array([False, *(flag for feature in features for flag in feature.is_ramp)])
    curves = [Curves.learn(name, experience.clock, _exposure(name, formulas, experience)) for name in sorted(on_clock)]
    of_curve = np.repeat(["", *(each.variable for each in curves)], [1, *(len(each.means) for each in curves)])

    keys = [(index if settings.per_transition else 0, frozenset(each)) for index, each in enumerate(seen)]
    distinct = list(dict.fromkeys(keys))
    heads, widths = [], [0] * len(distinct)
    for key, formula, is_by_group in zip(keys, formulas, by_group, strict=True):
        tower = distinct.index(key)
        rows = 1 + groups if is_by_group and settings.estimator != "neural" else 1
        places = widths[tower] + np.arange(rows * len(of_curve)).reshape(rows, -1)
        widths[tower] += places.size
        outputs = np.where(np.isin(of_curve, ["", *formula.variables]), places, -1)
        heads.append(Head(tower=tower, outputs=outputs.tolist(), by_group=is_by_group))

    default = _ADVERSARIAL_HIDDEN if settings.method == "adversarial" else _HIDDEN[options.architecture]
    hidden, members = options.hidden or default, options.members or _MEMBERS[options.architecture]

    def make(columns: np.ndarray, outputs: int, group_inputs: int) -> Tower:
        tower = new_tower(members, [int((~is_ramp[columns]).sum()), *hidden, outputs], random)
        # Ramps start unused, so that the network starts smooth.
        first = np.zeros((members, len(columns), hidden[0]), np.float32)
        first[:, ~is_ramp[columns]] = tower.weights[0]
        of_groups = random.normal(0, 0.5, (members, group_inputs, hidden[0])).astype(np.float32)
        update = {"columns": columns.tolist(), "weights": [first, *tower.weights[1:]], "is_plain": is_plain}
        return tower.model_copy(update=update | {"group_biases": of_groups if group_inputs else None})

    group_inputs = groups if any(by_group) and settings.estimator == "neural" else 0
    return Network(
        features=features,
        curves=curves,
        towers=[
            make(np.flatnonzero(np.isin(owners, ["", *inputs])), width, group_inputs)
            for (_, inputs), width in zip(distinct, widths, strict=True)
        ],
        heads=heads,
        membership_tower=make(np.arange(len(owners)), groups, 0) if with_membership else None,
        shifts=np.zeros((groups, len(formulas))),
    )


def new_tower(members: int, sizes: list[int], random: np.random.Generator) -> Tower:
    """Its last layer is zero, so it starts by correcting nothing."""
    weights = [random.normal(0, np.sqrt(2 / into), (members, into, out)) for into, out in pairwise(sizes)]
    weights[-1][:] = 0
    return Tower(
        columns=list(range(sizes[0])),
        weights=[weight.astype(np.float32) for weight in weights],
        biases=[np.zeros((members, size), np.float32) for size in sizes[1:]],
    )


def _exposure(axis: str, formulas: Sequence[Formula], experience: Experience) -> np.ndarray:
    """By cell. Along a declared axis states differ widely, so only the transitions that read it count."""
    pairs = zip(formulas, experience.at_risk.values(), strict=True)
    counted = [rows for formula, rows in pairs if axis in CLOCK or axis in formula.variables]
    return np.sum([np.bincount(rows.cell, rows.exposure, len(experience.clock)) for rows in counted], axis=0)


def _input_text(factor: FactorSyntax) -> str:
    """A network finds its own curve, so a spline of a column is read as that column."""
    is_curve = factor.encoder not in (None, "C", "cut") and isinstance(factor.argument.tree, ast.Name)
    return quote_name(factor.argument.variables[0]) if is_curve else factor.text
