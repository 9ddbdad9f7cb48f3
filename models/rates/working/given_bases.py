import pyarrow as pa
from fairterm.basis.tables import stored_table
from fairterm.inputs.given import given_variants
from fairterm.pipeline.nodes import Context, Dbt, Session, databases_of, load_episodes, load_fitted, load_people, node


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    cells = dbt.ref("fairterm", "included_cells")
    applicants = dbt.ref("fairterm", "included_applicants")
    forecasts = dbt.ref("fairterm", "fitted_factor_models")
    dbt.ref("fairterm", "input_verdict")
    context = Context.load(resolved, session)
    populations = [load_fitted(context.study, people, cells), load_people(context.study, applicants)]
    if episodes := load_episodes(context.study, people):
        populations[0] = episodes.as_people(populations[0])
    life_tables = forecasts.select("model, life_table").fetchall()
    variants = given_variants(context.study, context.tables, populations, life_tables)
    # Every input has now been read, and a database's locks must not last through the fit.
    databases_of(context.study).close()
    return stored_table(variants, context.study.attribute)
