import pyarrow as pa
from fairterm.pipeline.nodes import Dbt, Session, load_bases, load_buyers, load_priced, load_study, node
from fairterm.pipeline.warnings import of_prices, warning_table


@node
def model(dbt: Dbt, session: Session) -> pa.Table:
    resolved = dbt.ref("fairterm", "study_resolved")
    people = dbt.ref("fairterm", "included_people")
    applicants = dbt.ref("fairterm", "included_applicants")
    declined = dbt.ref("fairterm", "declined")
    bases = dbt.ref("fairterm", "bases")
    # A basis that cannot price someone is best explained by the pricing itself.
    dbt.ref("fairterm", "premiums")
    study = load_study(resolved)
    buyers = load_buyers(study, load_priced(study, people, applicants), declined)
    return warning_table(of_prices(study, load_bases(bases), buyers))
