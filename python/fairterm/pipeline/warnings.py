"""Every check of the fitted and priced bases, for the table `model_warnings`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import polars as pl
import pyarrow as pa

from fairterm.audit.warnings.collinearity import collinearity_warnings
from fairterm.audit.warnings.follow_up import follow_up_warnings
from fairterm.audit.warnings.groups import group_warnings
from fairterm.audit.warnings.misfit import misfit_warnings
from fairterm.audit.warnings.mortality import mortality_warnings
from fairterm.audit.warnings.repricing import Sample
from fairterm.audit.warnings.trend import trend_warnings
from fairterm.audit.warnings.warning import ModelWarning
from fairterm.basis.basis import Basis
from fairterm.core.rows import arrow_table
from fairterm.experience.data import Experience, People
from fairterm.study.model import Study
from fairterm.valuation.offers import long_term_offers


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
    for basis in bases:
        yield from collinearity_warnings(basis)
    for experience in (each for each in experiences if len(each.people)):
        yield from group_warnings(study, bases, experience)


def of_prices(study: Study, bases: Sequence[Basis], buyers: Mapping[str, People]) -> Iterator[ModelWarning]:
    """`buyers` are by long-term product."""
    for offer in (each for each in long_term_offers(study) if len(buyers[each.name])):
        sample, own = Sample.of(offer, buyers[offer.name]), list(filter(offer.takes, bases))
        for basis in own[:1]:
            yield from mortality_warnings(sample, basis)
        for basis in own:
            yield from trend_warnings(sample, basis)
