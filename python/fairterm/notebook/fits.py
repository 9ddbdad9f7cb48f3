"""Bases that were fitted from Python, and the published tables on them."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import polars as pl
import pyarrow as pa

from fairterm.basis.tables import stored_table
from fairterm.basis.variants import Variant
from fairterm.core.errors import InputError, listing
from fairterm.estimation.plan import FittingPlan
from fairterm.estimation.refits import main_variants, refitted_variants
from fairterm.inputs.verdict import Report
from fairterm.notebook.coverage import check_covered
from fairterm.notebook.loading import Loaded
from fairterm.notebook.trials import narrowed
from fairterm.pipeline.files import write_text
from fairterm.pipeline.in_memory import Models
from fairterm.pipeline.nodes import load_experiences, load_plans
from fairterm.pipeline.stored import Stored
from fairterm.study.base import unknown
from fairterm.study.bases import BasisSettings
from fairterm.study.model import Study

_TABLES = """
    coefficients fit_statistics smooth_terms tree_fits network_fits credibility_factors likelihood_contributions
    basis_weights transition_rates actual_vs_expected held_out_deviances effects
    premiums claim_prices declined premium_intervals cash_flows reserves rate_cards sensitivities
    fairness_groups fairness_metrics fairness_metrics_by_age frontier gap_drivers proxies model_warnings
"""
_OF_THE_AUDIT = ("fairness_", "frontier", "gap_drivers", "proxies")


class Fit:
    """One basis or several. Each table has the columns of the published one, and is computed when first read."""

    def __init__(self, loaded: Loaded, study: Study, names: Sequence[str], parts: Sequence["Fit"] = ()) -> None:
        """The fits of any `parts` are taken over."""
        self._loaded, self._study, self.names = loaded, study, list(names)
        self._models = models = loaded.models_for(study)
        with models.running():
            check_covered(loaded, models)
            models.place("input_verdict")
            self._main: list[Variant] = _once([part._main for part in parts]) or main_variants(_plans(study, models))
        self._refits: Callable[[], list[Variant]] = cache(partial(_refits, study, models, parts))
        models.put("fitted_bases", stored_table(self._main, study.attribute))
        models.place("bases")
        # The refits that judge a basis wait until a table needs them.
        del models.places["fitted_bases"], models.places["stored_bases"]
        models.suppliers["fitted_bases"] = partial(_with_refits, self._main, self._refits, study.attribute)

    @classmethod
    def together(cls, loaded: Loaded, fits: Sequence["Fit"]) -> "Fit":
        bases: dict[str, BasisSettings] = {}
        for fit in fits:
            if not isinstance(fit, Fit):
                raise InputError("compare: give each fit as an argument of its own, as in compare(first, second).")
            if fit._loaded is not loaded:
                raise InputError("compare: it takes only fits to this experience, whose people are the same.")
            for name, settings in fit._study.bases.items():
                if bases.setdefault(name, settings) != settings:
                    raise InputError(f"compare: two different bases are named {name!r}. Fit one under another name.")
        names = list(dict.fromkeys(name for fit in fits for name in fit.names))
        return cls(loaded, narrowed(loaded.study, bases), names, fits)

    def table(self, name: str) -> pl.DataFrame:
        if fault := next(unknown("table", [name], _TABLES.split(), "tables of a fit"), None):
            raise InputError(fault)
        if reason := self._why_not(name):
            raise InputError(f"{name}: {reason}")
        with self._models.running():
            rows = self._models.relation(name).pl()
        # An offset, or the best estimate to which premiums are rebalanced, was not asked for.
        others = [each for each in self._study.bases if each not in self.names]
        return rows.filter(~pl.col("basis").is_in(others).fill_null(False)) if others and "basis" in rows else rows

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in _TABLES.split():
            raise AttributeError(name)
        return self.table(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_TABLES.split()]

    def __repr__(self) -> str:
        return f"<Fit of {listing(self.names, 99)}>"

    @property
    def notes(self) -> list[str]:
        """What a build would say of these bases, such as which levels were merged."""
        problems, rows = self._models.relation("input_problems"), self._models.relation("input_rows")
        return Report.load(problems.filter("input = 'study'"), rows).summary()

    def save(self, path: str | Path, basis: str | None = None) -> None:
        """Write the file that `fairterm basis` writes, which a study takes with `method: given`."""
        if basis is None and len(self.names) > 1:
            raise InputError(f"save: choose one of {listing(self.names)} with basis=.")
        if Path(path).suffix.lower() != ".json":
            raise InputError(f"save: {path} must end in .json.")
        with self._models.running():
            file = Stored.of(self._models.relation).basis_file(basis or self.names[0])
        write_text(file.model_dump_json(), Path(path))

    def _why_not(self, table: str) -> str | None:
        study = self._study
        if table.startswith(_OF_THE_AUDIT) and not study.protected:
            return "the audit compares groups, and the study has no `protected.attribute`."
        if table == "premiums" and not study.products:
            return "the study has no `products`." + (" One-year policies are in claim_prices." if study.claims else "")
        if table == "held_out_deviances" and not study.audit.holdout:
            return "no one is held out. Call load_experience(warehouse, audit={'holdout': 0.2})."
        if table == "held_out_deviances" and study.inputs.cells and not study.claims:
            return "cells show no people who could be held out. Compare `aic` in fit_statistics."
        return None


def _plans(study: Study, models: Models) -> list[FittingPlan]:
    names = "included_people", "fitting_rows", "included_policies", "panel_pieces", "included_cells"
    experiences = load_experiences(study, *map(models.relation, names))
    return load_plans(study, experiences, models.relation("protected_groups"), models.relation("given_bases"))


def _refits(study: Study, models: Models, parts: Sequence[Fit]) -> list[Variant]:
    if parts:
        return _once([part._refits() for part in parts])
    with models.running():
        return refitted_variants(_plans(study, models), study.holdouts)


def _with_refits(main: list[Variant], refits: Callable[[], list[Variant]], attribute: str | None) -> pa.Table:
    return stored_table([*main, *refits()], attribute)


def _once(lists: Sequence[list[Variant]]) -> list[Variant]:
    """Two fits may rest on the same basis."""
    return list({(each.name, each.population, each.kind, each.setting): each for own in lists for each in own}.values())
