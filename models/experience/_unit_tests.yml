# The person of Tables A.1 to A.3 in Lim, Xu and Zhou, "Fair Pricing in Long-Term Insurance: A Unified Framework".
unit_tests:
  - name: interviews_give_table_a1
    model: observed_spells
    given:
      - input: ref('fairterm', 'visits')
        rows:
          - {person_id: a, age: 70.5, state: healthy, is_absorbing: false}
          - {person_id: a, age: 70.9, state: healthy, is_absorbing: false}
          - {person_id: a, age: 72.9, state: disabled, is_absorbing: false}
          - {person_id: a, age: 73.8, state: dead, is_absorbing: true}
      - input: ref('fairterm', 'study_paths')
        rows: []
    expect:
      rows: &table_a1
        - {person_id: a, from_state: healthy, to_state: disabled, start_age: 70.5, end_age: 71.9}
        - {person_id: a, from_state: disabled, to_state: dead, start_age: 71.9, end_age: 73.8}

  - name: table_a1_is_cut_at_birthdays
    model: fitting_rows
    given:
      - &spells
        input: ref('fairterm', 'spells')
        rows: *table_a1
      - &people
        input: ref('fairterm', 'included_people')
        format: sql
        rows: >
          select 'a' as person_id, 0 as person_index, cast(null as date) as birth_date, false as is_dated,
          cast(null as double) as issued_age, 0 as age_offset
      - &states
        input: ref('fairterm', 'study_paths')
        rows:
          - {from_state: healthy, origin_index: 0, steps: 0}
          - {from_state: disabled, origin_index: 1, steps: 0}
      - &transitions
        input: ref('fairterm', 'study_transitions')
        rows:
          - {transition_index: 0, from_state: healthy, to_state: disabled}
          - {transition_index: 1, from_state: healthy, to_state: dead}
          - {transition_index: 2, from_state: disabled, to_state: healthy}
          - {transition_index: 3, from_state: disabled, to_state: dead}
      - input: ref('fairterm', 'spell_episodes')
        rows: []
      - &settings
        input: ref('fairterm', 'study_resolved')
        rows: [{splitting_clock_has_age: true, splitting_clock_has_year: false, age_shift: 0}]
    expect:
      # The lengths are not rounded, so they cannot be compared exactly.
      rows:
        - {origin_index: 0, age: 70, ending_transition: null}
        - {origin_index: 0, age: 71, ending_transition: 0}
        - {origin_index: 1, age: 71, ending_transition: null}
        - {origin_index: 1, age: 72, ending_transition: null}
        - {origin_index: 1, age: 73, ending_transition: 3}

  - name: the_slices_give_table_a3
    model: person_periods
    given:
      - input: ref('fairterm', 'fitting_rows')
        rows:
          - {person_index: 0, origin_index: 0, age: 70, exposure: 0.5}
          - {person_index: 0, origin_index: 0, age: 71, exposure: 0.9, ending_transition: 0}
          - {person_index: 0, origin_index: 1, age: 71, exposure: 0.1}
          - {person_index: 0, origin_index: 1, age: 72, exposure: 1.0}
          - {person_index: 0, origin_index: 1, age: 73, exposure: 0.8, ending_transition: 3}
      - *spells
      - *people
      - *states
      - *transitions
      - *settings
    expect:
      rows:
        - {from_state: healthy, to_state: disabled, age: 70, events: 0, exposure: 0.5}
        - {from_state: healthy, to_state: disabled, age: 71, events: 1, exposure: 0.9}
        - {from_state: healthy, to_state: dead, age: 70, events: 0, exposure: 0.5}
        - {from_state: healthy, to_state: dead, age: 71, events: 0, exposure: 0.9}
        - {from_state: disabled, to_state: healthy, age: 71, events: 0, exposure: 0.1}
        - {from_state: disabled, to_state: healthy, age: 72, events: 0, exposure: 1.0}
        - {from_state: disabled, to_state: healthy, age: 73, events: 0, exposure: 0.8}
        - {from_state: disabled, to_state: dead, age: 71, events: 0, exposure: 0.1}
        - {from_state: disabled, to_state: dead, age: 72, events: 0, exposure: 1.0}
        - {from_state: disabled, to_state: dead, age: 73, events: 1, exposure: 0.8}
