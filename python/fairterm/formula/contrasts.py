"""Which categories of a term lose their reference level, so that no design column repeats the others."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from fairterm.core.covariates import Covariates
from fairterm.formula.factors import Factor, Levels

_ROWS_TO_COMPARE = 2000


class Contrasts:
    """As in R, a category loses its reference level where the model holds the rest of the term anyway.

    `attribute` is the protected attribute's factor, which loses it wherever the rest's variables have another term.
    """

    def __init__(
        self, factors: Mapping[str, Factor], people: Covariates, clock: Covariates, attribute: Collection[str]
    ) -> None:
        self._factors, self._people, self._clock, self._attribute = factors, people, clock, attribute

    def of_terms(self, terms: Iterable[tuple[str, ...]]) -> dict[tuple[str, ...], set[str]]:
        """Each term of the design, with those of its factors that are contrasts."""
        listed = self._with_margins(list(terms))
        stated = set(map(frozenset, [(), *listed]))
        held, contrasts = set(stated), dict[tuple[str, ...], set[str]]()
        for term in listed:
            categories = [text for text in term if self._is_category(text)]
            if any(self._factors[text].syntax.is_shrunk for text in term):
                # The penalty tells its columns apart, and must treat all levels alike.
                contrasts[term] = set()
                continue
            contrasts[term] = {text for text in categories if self._holds_rest(text, term, held, stated)}
            # All levels of a category add up to the rest of the term.
            held |= {frozenset(term) - {text} for text in categories if text not in contrasts[term]}
        return contrasts

    def _with_margins(self, terms: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        """All cells of `a:b` alone would add up to the intercept. `a + a:b` has the same rates without that."""
        present, complete = {frozenset(term) for term in terms}, []
        for term in terms:
            margins: list[tuple[str, ...]] = [term]
            while len(first := margins[0]) > 1 and all(map(self._is_category, first)):
                if any(frozenset(first) - {text} in present for text in first):
                    break
                margins.insert(0, first[:-1])
            present |= set(map(frozenset, margins))
            complete += margins
        return complete

    def _holds_rest(
        self, text: str, term: tuple[str, ...], held: set[frozenset[str]], stated: set[frozenset[str]]
    ) -> bool:
        rest = frozenset(term) - {text}
        if rest in held or (text in self._attribute and self._variables(rest) in map(self._variables, stated)):
            return True
        # One factor of the rest may stand in another form, as `age` does in bs(age).
        for own in rest:
            others = rest - {own}
            forms = [each for other in held if others < other and len(other) == len(rest) for each in other - others]
            forms = [each for each in forms if self._variables([each]) <= self._variables([own])]
            forms = [each for each in forms if not self._factors[each].syntax.is_shrunk]
            if forms and self._is_spanned(own, forms):
                return True
        return False

    def _is_spanned(self, text: str, forms: list[str]) -> bool:
        data = self._clock if self._factors[text].on_clock else self._people
        target, *others = (self._columns(each, data) for each in [text, *forms])
        if len(target) > _ROWS_TO_COMPARE:
            rows = np.linspace(0, len(target) - 1, _ROWS_TO_COMPARE).astype(int)
            rows = np.append(rows, [target.argmin(axis=0), target.argmax(axis=0)])
            target, others = target[rows], [each[rows] for each in others]
        target, basis = target - target.mean(axis=0), np.hstack(others)
        basis = (basis - basis.mean(axis=0)) / (basis.std(axis=0) + 1e-300)
        residuals = target - basis @ np.linalg.lstsq(basis, target, rcond=1e-10)[0]
        return bool((np.linalg.norm(residuals, axis=0) <= 1e-8 * np.linalg.norm(target, axis=0)).all())

    def _columns(self, text: str, data: Covariates) -> np.ndarray:
        factor = self._factors[text]
        return factor.matrix(data, tuple(range(len(factor.encoding.suffixes()))))

    def _is_category(self, text: str) -> bool:
        factor = self._factors[text]
        return isinstance(factor.encoding, Levels) and not factor.syntax.is_shrunk

    def _variables(self, texts: Iterable[str]) -> set[str]:
        return {name for text in texts for name in self._factors[text].syntax.argument.variables}
