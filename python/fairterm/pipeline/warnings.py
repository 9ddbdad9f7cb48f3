"""Every check of the fitted and priced bases, for the table `model_warnings`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import polars as pl
import pyarrow as pa

from fairterm.audit.warnings.collinearity import collinearity_warnings
from fairterm.audit.warnings.dispersion import dispersion_warnings
from fairterm.audit.warnings.follow_up import follow_up_warnings
from fairterm.audit.warnings.forecasts import forecast_warnings
from fairterm.audit.warnings.groups import group_warnings
from fairterm.audit.warnings.misfit import misfit_warnings
from fairterm.audit.warnings.mortality import mortality_warnings
from fairterm.audit.warnings.repricing import samples
from fairterm.audit.warnings.trend import trend_warnings
from fairterm.audit.warnings.unstable_tail import unstable_tail
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.clock import YEAR
from fairterm.core.errors import InputError
from fairterm.core.rows import arrow_table
from fairterm.estimation.mortality.fitting import FittedModel
from fairterm.estimation.mortality.forecaster import Forecaster
from fairterm.estimation.mortality.tables import MortalityStudy
from fairterm.experience.data import Experience, People
from fairterm.study.bases import ForecastSettings
from fairterm.study.model import Study


def warning_table(warnings: Iterable[ModelWarning]) -> pa.Table:
    return arrow_table(dict.fromkeys(ModelWarning._fields, pa.string()) | {"size": pa.float64()}, warnings)


def of_fits(
    study: Study,
    bases: Sequence[Basis],
    experiences: Sequence[Experience],
    follow_up: pl.DataFrame,
    events: pl.DataFrame,
    levels: pl.DataFrame,
) -> Iterator[ModelWarning]:
    """`experiences` are of the histories and of the policies."""
    of_visits = study.inputs.observations is not None
    unequal = follow_up_warnings(study, experiences[0].people, follow_up, of_visits)
    yield from unequal
    cause = unequal[0].problem if unequal else None
    yield from misfit_warnings(bases, events, levels, of_visits and not study.is_panel, cause)
    yield from dispersion_warnings(study, bases, experiences[1])
    for basis in bases:
        yield from collinearity_warnings(basis)
    for experience in (each for each in experiences if len(each.people)):
        yield from group_warnings(study, bases, experience)


def of_prices(
    study: Study, bases: Sequence[Basis], buyers: Mapping[str, People], priced: People
) -> Iterator[ModelWarning]:
    """`buyers` are by long-term product, among the people `priced`."""
    yield from unstable_tail(study, bases, buyers, priced)
    for sample in samples(study, buyers, priced):
        own = list(filter(sample.offer.takes, bases))
        checks = [(mortality_warnings, basis) for basis in own[:1]]
        checks += [(trend_warnings, basis) for basis in own if _fits_a_trend(study, basis)]
        for check, basis in checks:
            # Rates that only the comparison needs may not exist, and that is no fault of the study.
            with suppress(InputError):
                yield from check(sample, basis)


def of_forecasts(study: Study, mortality: MortalityStudy, models: Sequence[FittedModel]) -> Iterator[ModelWarning]:
    """Of each model that a basis is priced on, or else of the first."""
    if mortality.surface is None:
        return
    priced: dict[str | None, ForecastSettings] = {
        name: each.forecast for name, each in study.bases.items() if each.forecast
    }
    forecasters = {each.model: Forecaster.of(each, mortality.surface, mortality.settings) for each in models}
    for basis, forecast in (priced or {None: ForecastSettings(model=mortality.settings.models[0])}).items():
        yield from forecast_warnings(forecasters[forecast.model], basis, forecast.group)


def _fits_a_trend(study: Study, basis: Basis) -> bool:
    settings = study.fitted_bases.get(basis.name)
    return settings is not None and any(
        YEAR.name in study.formula_for(settings, each).variables for each in study.transition_list
    )
