"""A study with other settings, checked as a study file is."""

import json
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from fairterm.core.errors import InputError
from fairterm.core.labels import RESERVED_NAMES
from fairterm.study.bases import BasisSettings
from fairterm.study.loading import parse_study
from fairterm.study.model import Study
from fairterm.study.products import Profile


def changed(study: Study, changes: Mapping[str, Any], place: str) -> Study:
    """A change to a section leaves its other keys as they are."""
    return _checked(_merged(_stated(study), changes), place)


def with_basis(study: Study, name: str, settings: Mapping[str, Any]) -> Study:
    if not isinstance(name, str):
        raise InputError("fit: the first argument is the name of the basis. Give settings by name, as in formula=.")
    if "~" in name or "+" in name:
        raise InputError(f"fit: the first argument is the name of the basis. For a formula, write formula={name!r}.")
    stated = _stated(study)
    stated["bases"][name] = _merged(stated["bases"].get(name, {"method": "unaware"}), settings)
    return _checked(stated, "fit")


def narrowed(study: Study, bases: Mapping[str, BasisSettings]) -> Study:
    """With these bases and those that they rest on, and without the sections that name any others."""
    known, kept = {**study.bases, **bases}, dict(bases)
    for basis in (queue := list(bases.values())):
        needed = [basis.offset] if basis.offset else []
        if basis.rebalance:
            needed.append(min(name for name, each in known.items() if each.method == "best_estimate"))
        for name in (name for name in needed if name not in kept):
            kept[name] = known[name]
            queue.append(known[name])
    study = study.model_copy(update={"bases": kept})
    read = {name for formula in study.fitted_formulas() for name in formula.variables}
    changing = [name for name in study.rates.changing if name in read]
    sections = {
        "rates": study.rates.model_copy(update={"compare": True, "changing": changing}),
        "audit": study.audit.model_copy(update={"limits": {}}),
        "outside": study.outside.model_copy(update={"drop_covariates": None}),
        "pools": {},
        "profiles": _usable_profiles(study),
    }
    return _checked(_stated(study.model_copy(update=sections)), "fit")


def _usable_profiles(study: Study) -> dict[str, Profile]:
    """A profile lacks a covariate that is only being tried. Where none is left, the typical person serves."""
    read = {name for formula in study.fitted_formulas() for name in formula.variables}
    needed = read - {*study.clocks.names, *RESERVED_NAMES}
    usable = {name: each for name, each in study.profiles.items() if needed <= each.covariates.keys()}
    return usable if usable or study.inputs.has_individuals else study.profiles


def _stated(study: Study) -> dict[str, Any]:
    stated = study.model_dump(mode="json")
    # So that another method brings its own default estimator.
    bases = {name: each.model_dump(mode="json", exclude_defaults=True) for name, each in study.bases.items()}
    return stated | {"bases": bases}


def _merged(stated: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(stated)
    for key, value in changes.items():
        is_section = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if is_section else value
    return merged


def _checked(settings: Mapping[str, Any], place: str) -> Study:
    def plain(value: Any) -> Any:
        if isinstance(value, PathLike):
            return fspath(value)
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return parse_study(json.dumps(settings, default=plain, ensure_ascii=False), place)
