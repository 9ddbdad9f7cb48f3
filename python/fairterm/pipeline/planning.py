"""Which models and tests a study runs, from the models' tags and their refs."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from fairterm.core.errors import StorageError, listing
from fairterm.pipeline.graph import Graph, Node
from fairterm.study.model import Study

# A model with one of these tags has no rows unless the study has that part.
NEEDS: dict[str, Callable[[Study], object]] = {
    "needs_histories": lambda study: study.has_histories,
    "needs_individuals": lambda study: study.inputs.has_individuals,
    "needs_policies": lambda study: study.inputs.policies,
    "needs_experience": lambda study: study.has_histories or study.inputs.policies,
    "needs_products": lambda study: study.products,
    "needs_profiles": lambda study: study.profiles,
    "needs_sensitivities": lambda study: study.sensitivities,
    "needs_protected": lambda study: study.protected,
    "needs_trees": lambda study: any(each.estimator == "trees" for each in study.bases.values()),
    "needs_credibility": lambda study: any(each.estimator == "credibility" for each in study.bases.values()),
    "needs_smooths": lambda study: any(each.is_penalised for each in study.fitted_formulas("both")),
    "needs_comparison": lambda study: study.compares_bases,
    "needs_tariff": lambda study: study.joins_prices,
    "needs_decisions": lambda study: study.inputs.decisions,
    "needs_outcomes": lambda study: study.has_priced_outcomes,
    "needs_limits": lambda study: study.audit.limits,
}


def unused_models(graph: Graph, study: Study) -> set[str]:
    return {name for tag, has_part in NEEDS.items() if not has_part(study) for name in graph.tagged(tag)}


@dataclass(frozen=True)
class Plan:
    """dbt runs `models` and `tests`. The `empty` tables are made from their contracts."""

    graph: Graph
    models: set[str]
    tests: frozenset[Node]
    empty: set[str]

    @classmethod
    def of(cls, graph: Graph, unused: set[str], taken: Collection[str]) -> "Plan":
        """`taken` are published names under which the user has a table.

        A working model has no contract to give its shape, so it runs whenever a model that runs refs it.
        """
        everything = set(graph.models)
        empty = (graph.published & unused) - set(taken)
        runnable = everything - empty - set(taken)
        only_tested = graph.read_by((), graph.tests) - graph.read_by(everything)
        results = graph.published | only_tested
        models = graph.upstream((results & runnable) - unused, among=runnable)
        if needed := graph.read_by(models).intersection(taken):
            raise StorageError(f"The study cannot be built without the names {listing(sorted(needed))}. Rename yours.")
        # A test that compares a table with an empty one still runs, and so shows if that one should have rows.
        tests = frozenset(test for test in graph.tests if test.parents <= models | empty and not test.parents <= empty)
        return cls(graph, models, tests, empty)

    def without_tests_for(self, results: set[str]) -> "Plan":
        """Only the models that these need."""
        return Plan(self.graph, self.graph.upstream(results, among=self.models), frozenset(), self.empty)
