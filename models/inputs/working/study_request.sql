{% set study = requested_study() %}

select
    {{ text_literal('' if study is string else toyaml(study)) }} as study_text,
    {{ text_literal(study if study is string else '') }} as study_path,
    {{ text_literal(var('command', {}).get('engine', '')) }} as engine,
    {{ text_literal(tojson(resolved_relations(study))) }} as relations,
    {{ text_literal(tojson(project_tables())) }} as project_tables,
    {{ text_literal(tojson(table_places())) }} as table_places
