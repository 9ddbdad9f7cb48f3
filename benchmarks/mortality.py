"""The three mortality models on Australia's table: time, errors beside Huang et al.'s, forecasts and life table."""

import os
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import fairterm
import numpy as np
from fairterm.basis.life_table import LifeTable
from fairterm.estimation.mortality.fitting import fit_model, objective_of
from fairterm.estimation.mortality.forecasting import FactorModel
from fairterm.estimation.mortality.loadings import Objective
from fairterm.estimation.mortality.surface import Surface
from fairterm.study.loading import load_study
from fairterm.study.mortality import MortalitySettings

from benchmarks.measuring import print_table, timed, verdict

# RMSE for men and women in Tables 1 and 2 of the slides of Huang et al.
SLIDES = {
    ("log_rate", "factor"): (0.4327, 0.3729),
    ("log_rate", "fair_factor"): (0.4013, 0.3499),
    ("log_rate", "fair_decision"): (0.9385, 1.0265),
    ("annuity", "factor"): (0.2086, 0.1581),
    ("annuity", "fair_factor"): (0.1894, 0.1433),
    ("annuity", "fair_decision"): (0.0501, 0.0424),
}
MOST_SECONDS, MOST_RMSE, MOST_GAP = 10, 0.0501, 0.0077
STARTS, STEP = 10, 1e-3


def main() -> None:
    study = Path(os.environ.get("FAIRTERM_CASES", "../shared/cases"), "australia/study.yml")
    if not study.is_file():
        print(f"\nMortality is skipped: there is no {study}. Set FAIRTERM_CASES to the folder that holds australia.")
        return
    with TemporaryDirectory() as folder:
        warehouse = Path(folder, "australia.duckdb")
        build_seconds, _ = timed(lambda: fairterm.build(study, warehouse))
        with duckdb.connect(warehouse, read_only=True) as database:
            surface = Surface.from_cells(database.table("main_fairterm.mortality_cells").pl())
            settings = load_study(study).mortality
            assert surface and settings
            _print_targets(database, surface, settings, build_seconds)
            _print_errors(database)
            _print_frontier(database)
            _print_closing(database)
    _print_early_stopping(surface, settings)


def _errors(database: duckdb.DuckDBPyConnection, *key: str) -> list[tuple[float, float]]:
    """RMSE and coverage for men, then women."""
    return database.execute(
        "select rmse, coverage from factor_errors where evaluation = ? and quantity = ? and model = ? "
        "order by protected_group desc",
        key,
    ).fetchall()


def _with_gap(men: float, women: float) -> str:
    return f"{men:.4f} / {women:.4f} ({abs(men - women):.4f})"


def _print_targets(
    database: duckdb.DuckDBPyConnection, surface: Surface, settings: MortalitySettings, build_seconds: float
) -> None:
    seconds, _ = timed(lambda: [fit_model(model, surface, settings) for model in settings.models])
    (men, _), (women, _) = _errors(database, "projection", "annuity", "fair_decision")
    measured = [
        ("Seconds for all three fits, with frontiers and refits", seconds, MOST_SECONDS),
        ("fair_decision, annuity RMSE of the worse sex", max(men, women), MOST_RMSE),
        ("fair_decision, annuity gap", abs(men - women), MOST_GAP),
    ]
    rows = [(name, f"{value:.3g}", most, verdict(value <= most)) for name, value, most in measured]
    print_table(f"Mortality, built in {build_seconds:.0f} s", ["Figure", "Measured", "At most", ""], rows)


def _print_errors(database: duckdb.DuckDBPyConnection) -> None:
    rows = []
    for key, slides in SLIDES.items():
        projected, forecast = (_errors(database, evaluation, *key) for evaluation in ("projection", "forecast"))
        ours = [_with_gap(errors[0][0], errors[1][0]) for errors in (projected, forecast)]
        rows.append((*key, _with_gap(*slides), *ours, " / ".join(f"{covered:.0%}" for _, covered in forecast)))
    header = ["Quantity", "Model", "Huang et al.", "Projection", "Forecast", "Inside the 95% interval"]
    print_table("Test RMSE, men / women (gap)", header, rows)


def _print_frontier(database: duckdb.DuckDBPyConnection) -> None:
    rows = database.sql(
        """
        pivot (
            select model, penalty, is_chosen, evaluation, printf('%.4f (%.4f)', overall_rmse, gap) as errors
            from factor_frontier
            where (model, quantity) in (('fair_factor', 'log_rate'), ('fair_decision', 'annuity'))
        ) on evaluation in ('training', 'projection', 'forecast') using any_value(errors) order by model, penalty
        """
    ).fetchall()
    header = ["Model", "Penalty", "Chosen", "Training", "Projection", "Forecast"]
    print_table("Frontier: RMSE (gap) of what each model equalises", header, rows)


def _print_closing(database: duckdb.DuckDBPyConnection) -> None:
    stored = database.sql("select life_table from main_fairterm.fitted_factor_models").fetchall()[0][0]
    table, rows = LifeTable.model_validate_json(stored), []
    for group, age, observed in database.execute(
        "select protected_group, age, rate from main_fairterm.read_mortality "
        "where year = ? and age in (90, 100, 110) order by all",
        [table.last_observed_year],
    ).fetchall():
        rows.append((group, age, f"{table.death_rates([table.last_observed_year], group)[0, age]:.3f}", observed))
    print_table(f"Rates above the fitted ages, {table.last_observed_year}", ["Sex", "Age", "Closed", "Observed"], rows)


def _print_early_stopping(surface: Surface, settings: MortalitySettings) -> None:
    """Algorithm 1 of the slides: gradient descent from random loadings, until the fit hardly changes."""
    objective, rows = objective_of("fair_factor", surface.training, settings), []
    for (start, tolerance), penalty in product([("uniform", 5e-3), ("normal", 5e-3), ("uniform", 1e-6)], (10, 0)):
        starts = getattr(np.random.default_rng(1), start)(size=(STARTS, 1, surface.log_rates.shape[2], 1))
        models = (FactorModel(surface.training, _descend(objective, each, penalty, tolerance)) for each in starts)
        squares = np.array(
            [np.square(each.reconstruct(surface.test) - surface.test).mean(axis=(1, 2)) for each in models]
        )
        (women, men), overall = np.median(np.sqrt(squares), axis=0), np.sqrt(squares.mean(axis=1))
        rows.append((start, tolerance, penalty, _with_gap(men, women), f"{overall.min():.3f} to {overall.max():.3f}"))
    header = ["Start", "Tolerance", "Penalty", "Median RMSE, men / women", "Overall RMSE"]
    print_table(f"fair_factor by gradient descent from {STARTS} random starts, in projection", header, rows)


def _descend(objective: Objective, start: np.ndarray, penalty: float, tolerance: float) -> np.ndarray:
    centred = objective.log_rates - objective.log_rates.mean(axis=1, keepdims=True)
    loadings = np.linalg.qr(start).Q
    for _ in range(3000):
        moved = np.linalg.qr(loadings - STEP * objective.value_and_gradient(loadings, penalty)[1]).Q
        before, after = (centred @ each @ each.mT for each in (loadings, moved))
        loadings = moved
        if np.linalg.norm(after - before) < tolerance * np.linalg.norm(before):
            break
    return loadings
