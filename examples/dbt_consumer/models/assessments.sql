select
    person_id,
    age,
    state
from read_csv('dbt_packages/fairterm/seeds/demo/observations.csv')
