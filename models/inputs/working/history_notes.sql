with assumed as (
    select count(*) as stays
    from {{ ref('fairterm', 'spell_entries') }} as entries
    inner join {{ ref('fairterm', 'included_people') }} as people on entries.person_id = people.person_id
    where entries.is_assumed
)

select
    'spells' as input,
    'all' as record,
    'entry_assumed' as problem,
    'noted' as action,
    'The histories have no entered_date or entered_age, so time in state counts from the start of the spell in '
    || cast(stays as string) || ' stay(s) whose beginning was not seen. If they began earlier, add such a column. '
    || 'If not, set `clocks.time_in_state.unknown_entry` to at_start.' as message
from assumed
where stays > 0
