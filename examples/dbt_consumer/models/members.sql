-- Stands in for your own model of policyholders. These people are synthetic.
select
    person_id as member_number,
    race,
    sex,
    health
from read_csv('dbt_packages/fairterm/seeds/demo/people.csv')
