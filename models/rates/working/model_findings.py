import pyarrow as pa
from fairterm.pipeline.checks import finding_table, model_problems
from fairterm.pipeline.decisions import decision_problems
from fairterm.pipeline.matching import match_prices, match_problems
from fairterm.pipeline.nodes import (
    Context,
    Dbt,
    Session,
    by_population,
    load_experiences,
    load_outside_markets,
    load_plans,
    load_policies,
    load_priced,
    load_reference,
    node,
)
from fairterm.pipeline.outside import outside_problems


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    files = dbt.ref("fairterm", "file_findings")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    prices = dbt.ref("fairterm", "included_prices")
    decisions = dbt.ref("fairterm", "included_decisions")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    groups = dbt.ref("fairterm", "protected_groups")
    context = Context.load(resolved, session)
    # Faults found in half-read files would only echo the fault in the file.
    if files.filter("action = 'stopped' and input != 'applicants'").fetchone():
        people, rows, policies, pieces, cells = (each.limit(0) for each in (people, rows, policies, pieces, cells))
        prices, decisions = prices.limit(0), decisions.limit(0)
    study = context.study
    plans = load_plans(study, load_experiences(study, people, rows, policies, pieces, cells), groups)
    own = model_problems(study, plans, load_priced(study, people, applicants), context.tables)
    candidates = by_population(load_priced(study, people, applicants), load_policies(study, policies))
    own += [each for match in match_prices(study, prices, candidates) for each in match_problems(study, match)]
    own += decision_problems(study, decisions, load_reference(groups))
    markets = list(load_outside_markets(study, prices).values())
    return finding_table([*own, *outside_problems(study, markets, load_reference(groups))])
