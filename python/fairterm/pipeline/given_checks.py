"""The rates that a study gives, as far as they can be read without a fit, and whether they hide the attribute."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from fairterm.audit.copies import attribute_copies, rebuilt_attribute
from fairterm.basis.basis import Basis
from fairterm.core.clock import Clock
from fairterm.core.errors import Problem, listing
from fairterm.core.findings import Findings
from fairterm.experience.data import Experience, People
from fairterm.formula.expressions import quote_name
from fairterm.formula.terms import parse_formula
from fairterm.inputs.given import read_from_table, read_given
from fairterm.inputs.given_experience import experience_notes
from fairterm.inputs.tables import Tables
from fairterm.study.model import Study
from fairterm.study.offsets import offsets_beneath


@dataclass(frozen=True)
class GivenBases:
    """`from_tables` are by the fitted basis that takes them. Those that are `adjusted` move their premiums."""

    whole: list[Basis] = field(default_factory=list)
    from_tables: dict[str, Basis] = field(default_factory=dict)
    adjusted: set[str] = field(default_factory=set)

    @classmethod
    def read(
        cls, study: Study, tables: Tables, experience: Experience, priced: People, findings: Findings
    ) -> "GivenBases":
        found = cls()
        for name, settings in study.bases.items():
            with findings.catching(name, "given_table"):
                if settings.from_table:
                    given = read_from_table(study, name, settings.from_table, tables)
                    found.from_tables[name] = given.parts[0]
                elif name in study.given_bases and not settings.forecast:
                    given = read_given(study, name, tables, [experience.by_episode.people, priced], {})
                    found.whole.extend(given.parts)
                    found.adjusted.update(basis for basis, _ in given.adjustments)
                else:
                    continue
                findings.problems += given.notes
                for part in given.parts:
                    findings.problems += experience_notes(study, part, experience)
        return found

    @property
    def of_histories(self) -> dict[str, Basis]:
        return {each.name: each for each in self.whole if each.population == "people"}

    def attribute_problems(self, study: Study, people: People) -> Iterator[Problem]:
        """Rates are averaged over the attribute, but not over another column that records the same."""
        known, attribute = self.of_histories | self.from_tables, study.attribute
        if attribute is None or not len(people):
            return
        for name, settings in study.bases.items():
            bases = [known[key] for key in (name, *offsets_beneath(study, name)) if key in known]
            columns = [each for basis in bases for each in basis.variables if each != attribute]
            if settings.method == "best_estimate" or not (copies := _copies(people, attribute, columns)):
                continue
            said = f"{listing(copies)}, which tells the groups of {attribute!r} apart without fail"
            remedy = f"Have the table read the groups, as in columns: {{{attribute}: {copies[0]}}}"
            if name in study.fitted_bases:
                message = f"bases.{name}: the rates that it starts from vary by {said}. {remedy}, or drop that column."
                yield Problem(copies[0], "copy_of_attribute", message)
            else:
                effect = "So it prices by group, though `uses_attribute_at_quote` and an export do not know it"
                yield Problem(name, "given_by_copy", f"bases.{name} varies by {said}. {effect}. {remedy}.", "noted")


def _copies(people: People, attribute: str, columns: list[str]) -> list[str]:
    """Those that are copies, or else all of them if together they give the group away."""
    columns = [each for each in dict.fromkeys(columns) if each in people.covariates.columns]
    if copies := [each.record for each in attribute_copies(people, attribute, columns) if each.action == "stopped"]:
        return copies
    for some in [*([each] for each in columns), *([columns] if len(columns) > 1 else [])]:
        if any(rebuilt_attribute(people, attribute, parse_formula(" + ".join(map(quote_name, some))), Clock())):
            return some
    return []
