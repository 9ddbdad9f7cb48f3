-- A synthetic policy system for the example. No real person is in it.
-- Of those who do not smoke, 2% of the women and 3% of the men die each year. Smoking doubles that, and more men smoke.
create schema policy_admin;
create type policy_admin.sex as enum ('female', 'male');

create table policy_admin.members (
    member_no char(8) primary key,
    sex policy_admin.sex not null,
    smoker boolean not null,
    born_on date not null
);

create table policy_admin.policies (
    member_no char(8) primary key references policy_admin.members,
    issued_on date not null,
    died_on date
);

-- Between 0 and 1, and the same on every server.
create function pg_temp.chance(text) returns float language sql
as $$ select (('x' || left(md5($1), 7))::bit(28)::int + 0.5) / 2 ^ 28 $$;

insert into policy_admin.members
select
    lpad(n::text, 6, '0'),
    (array['female', 'male'])[1 + n % 2]::policy_admin.sex,
    pg_temp.chance('smoker' || n) < 0.2 + 0.2 * (n % 2),
    date '1945-01-01' + (7000 * pg_temp.chance('born' || n))::int
from generate_series(1, 1000) as n;

insert into policy_admin.policies
select member_no, issued_on, case when issued_on + days < date '2025-01-01' then issued_on + days end
from policy_admin.members,
    lateral (select date '2005-01-01' + (1800 * pg_temp.chance('issued' || member_no))::int as issued_on) as issue,
    lateral (select case sex when 'male' then 0.03 else 0.02 end * (1 + smoker::int) as rate) as risk,
    lateral (select ceil(-365.25 * ln(pg_temp.chance('died' || member_no)) / rate)::int as days) as life;
