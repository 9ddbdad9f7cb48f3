import pyarrow as pa
from fairterm.pipeline.alternatives import search_alternatives
from fairterm.pipeline.nodes import Dbt, Session, node, one_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    prices = dbt.ref("fairterm", "unit_prices")
    tariffs = dbt.ref("fairterm", "matched_prices")
    chances = dbt.ref("fairterm", "group_chances")
    groups = dbt.ref("fairterm", "protected_groups")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    policies = dbt.ref("fairterm", "included_policies")
    rows = dbt.ref("fairterm", "fitting_rows")
    pieces = dbt.ref("fairterm", "panel_pieces")
    stored = dbt.ref("fairterm", "stored_bases")
    given = dbt.ref("fairterm", "given_bases")
    inputs = resolved, prices, tariffs, chances, groups, people, applicants, policies, rows, pieces, stored, given
    return one_table("alternatives", search_alternatives, *inputs)
