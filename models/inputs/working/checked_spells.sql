with spells as (
    {{ history_rows(
        ref('fairterm', 'read_spells'),
        ['from_state', 'to_state', 'start_age', 'end_age', 'start_date', 'end_date', 'missing_covariates', 'content_hash']
    ) }}
),

people as (
    select * from {{ ref('fairterm', 'checked_people') }}
    where is_first
),

transitions as (
    select * from {{ ref('fairterm', 'study_transitions') }}
),

settings as (
    select * from {{ ref('fairterm', 'study_resolved') }}
),

living_states as (
    select distinct from_state from transitions
),

as_stated as (
    select
        spells.source_row,
        spells.origin,
        spells.file_row,
        spells.person_id,
        spells.from_state,
        spells.missing_covariates,
        spells.content_hash,
        people.death_age,
        people.opens,
        people.window_end_age,
        nullif(spells.to_state, spells.from_state) as to_state,
        coalesce(spells.start_age, {{ age_at('people.birth_date', 'spells.start_date') }}) as raw_start_age,
        coalesce(spells.end_age, {{ age_at('people.birth_date', 'spells.end_date') }}) as raw_end_age,
        spells.to_state = spells.from_state as ends_unchanged,
        living_states.from_state is not null as starts_alive,
        transitions.to_state is not null as is_in_graph,
        coalesce(transitions.is_absorbing, false) as is_absorbed,
        case
            when spells.person_id is null then 'missing_id'
            when people.person_id is null then 'not_in_people'
            when spells.from_state is null then 'missing_state'
            when spells.start_date is not null and people.birth_date is null then 'no_birth_date'
        end as problem
    from spells
    left join people on spells.person_id = people.person_id
    left join living_states on spells.from_state = living_states.from_state
    left join transitions on spells.from_state = transitions.from_state and spells.to_state = transitions.to_state
),

-- An end that was worked out as start plus duration can miss the age at death in its last digit.
with_ages as (
    select
        *,
        {{ same_age_as('raw_start_age', 'death_age') }} as start_age,
        {{ same_age_as('raw_end_age', 'death_age') }} as stated_end_age
    from as_stated
),

-- An open spell has no end, or a far one such as 9999-12-31. It lasts as long as the window.
with_ends as (
    select
        *,
        case
            when to_state is null and coalesce(stated_end_age > window_end_age, window_end_age is not null)
                then least(greatest(start_age, window_end_age), stated_end_age)
            else stated_end_age
        end as end_age,
        least(min(case when is_absorbed then stated_end_age end) over (partition by person_id), death_age)
            as absorbed_age,
        row_number() over (
            partition by person_id, from_state, to_state, start_age, stated_end_age, content_hash order by source_row
        ) > 1 as is_repeat,
        count(case when to_state is not null or stated_end_age > start_age then 1 end) over (
            partition by person_id, from_state, start_age
        ) > 0 as has_fuller_twin
    from with_ages
),

checked_alone as (
    select
        *,
        case
            when problem is not null then problem
            when start_age >= absorbed_age and (not starts_alive or coalesce(end_age > absorbed_age, true))
                then 'after_absorbing_state'
            when start_age is null or end_age is null then 'missing_time'
            when {{ is_impossible_age('start_age') }} or {{ is_impossible_age('end_age') }} then 'age_out_of_range'
            when end_age < start_age then 'exit_before_entry'
            when is_repeat or (to_state is null and stated_end_age = start_age and has_fuller_twin) then 'duplicate_row'
            when not starts_alive or (to_state is not null and not is_in_graph) then 'change_outside_graph'
        end as own_problem
    from with_ends
),

in_sequence as (
    select
        *,
        lag(end_age) over history as previous_end_age,
        lag(coalesce(to_state, from_state)) over history as previous_state,
        row_number() over history as position,
        lead(source_row) over history is null as is_last,
        count(*) over (partition by person_id, own_problem, from_state, start_age) > 1 as shares_start
    from checked_alone
    window history as (
        partition by person_id, own_problem order by start_age nulls last, end_age nulls last, is_absorbed, source_row
    )
),

with_deaths as (
    select
        in_sequence.*,
        settings.death_state,
        in_sequence.death_age < in_sequence.end_age
        or (in_sequence.death_age = in_sequence.end_age and in_sequence.to_state is null) as ends_in_death
    from in_sequence
    cross join settings
),

checked as (
    select
        with_deaths.*,
        case
            when with_deaths.own_problem is not null then with_deaths.own_problem
            when
                with_deaths.missing_covariates is not null
                and with_deaths.end_age >= with_deaths.opens
                and with_deaths.start_age <= coalesce(with_deaths.window_end_age, 120)
                then 'missing_covariate'
            when with_deaths.start_age < with_deaths.previous_end_age - {{ age_tolerance() }} then 'overlap'
            when
                with_deaths.shares_start
                or (
                    with_deaths.start_age <= with_deaths.previous_end_age + {{ age_tolerance() }}
                    and with_deaths.from_state != with_deaths.previous_state
                )
                then 'two_states_at_once'
            when with_deaths.death_age < with_deaths.end_age then 'cut_at_death'
            when with_deaths.start_age > with_deaths.previous_end_age + {{ age_tolerance() }} then 'gap'
            when with_deaths.ends_unchanged then 'no_change'
        end as final_problem
    from with_deaths
)

select
    source_row,
    origin,
    file_row,
    person_id,
    from_state,
    start_age,
    position,
    final_problem as problem,
    case when ends_in_death and is_last then death_state else to_state end as to_state,
    least(end_age, death_age) as end_age,
    coalesce(is_last and death_age = end_age and to_state is not null and not is_absorbed, false) as dies_after_move,
    case
        when final_problem = 'missing_covariate' then 'no ' || missing_covariates
        when final_problem is not null
            then concat_ws(
                ' ', from_state, 'to ' || to_state,
                'from age ' || {{ age_text('start_age') }}, 'until ' || {{ age_text('stated_end_age') }}
            )
    end as detail
from checked
