{# The var `study`: a mapping, or the path of a study file. Only this project itself falls back on the demo. #}
{% macro requested_study() %}
    {% set command = var('command', {}) %}
    {% set study = command.get('study') or var('study', 'seeds/demo/study.yml' if project_name == 'fairterm' else none) %}
    {% if study is none %}
        {{ exceptions.raise_compiler_error('fairterm needs a study. Set the var `study` in dbt_project.yml.') }}
    {% endif %}
    {{ return(study) }}
{% endmacro %}


{# The table behind each relation of the study that names a model, seed or source. dbt builds those first. #}
{% macro resolved_relations(study) %}
    {% set resolved = {} %}
    {% set inputs = [] %}
    {% if study is mapping %}
        {% do inputs.extend(study.inputs.values() if study.inputs is mapping else []) %}
        {% for basis in (study.bases.values() if study.bases is mapping else []) if basis is mapping %}
            {% do inputs.append(basis.get('coefficients')) %}
            {% for table in [basis.get('rates'), basis.get('from_table')] if table is mapping %}
                {% set files = table.get('files') if table.get('files') is sequence else [] %}
                {% for file in [table] + files | list if file is mapping %}
                    {% do inputs.extend([file, file.get('improvement')]) %}
                {% endfor %}
            {% endfor %}
        {% endfor %}
    {% endif %}
    {# dbt cannot read a study file, so the project lists that file's relations. #}
    {% set listed = var('fairterm_relations', []) %}
    {% for relation in ([listed] if listed is string else listed) %}
        {% do inputs.append({'relation': relation}) %}
    {% endfor %}
    {# The study is stored and logged before it is checked, and an address may hold a password. #}
    {% for input in inputs if input is mapping and input.database %}
        {% if not modules.re.fullmatch('[A-Za-z_][A-Za-z0-9_]*', input.database | string) %}
            {{ exceptions.raise_compiler_error('Under `database`, give the name of an environment variable.') }}
        {% endif %}
    {% endfor %}
    {% for input in inputs if input is mapping and input.relation is string and not (input.path or input.database) %}
        {% set name = input.relation | trim %}
        {% set call = modules.re.fullmatch('(ref|source)[(](.*)[)]', name) %}
        {% if call %}
            {% set arguments = modules.re.findall('[^ ,\'"]+', call[2]) %}
            {% do resolved.update({name: (ref if call[1] == 'ref' else source)(*arguments) | string}) %}
        {% elif '.' not in name and project_name != 'fairterm' %}
            {% do resolved.update({name: ref(name) | string}) %}
        {% endif %}
    {% endfor %}
    {{ return(resolved) }}
{% endmacro %}


{# What the project builds itself, so that pipeline/relations.py can tell if the study reads any of it unannounced. #}
{% macro project_tables() %}
    {% set tables = [] %}
    {% for node in (graph.nodes.values() if fairterm.is_plain_dbt() else []) %}
        {% if node.package_name != 'fairterm' and node.resource_type in ('model', 'seed', 'snapshot') %}
            {% do tables.append([node.name, node.schema, node.alias, node.relation_name or '']) %}
        {% endif %}
    {% endfor %}
    {{ return(tables) }}
{% endmacro %}


{# The inputs whose rows each belong to a person or policy, with the population that they describe. #}
{% macro record_inputs() %}
    {{ return({
        'people': 'people', 'observations': 'people', 'spells': 'people', 'applicants': 'applicants',
        'policies': 'policies', 'prices': 'prices', 'decisions': 'decisions'
    }) }}
{% endmacro %}


{# The name under which the study gives an input. Lives pass through the models as people and spells. #}
{% macro input_name(input) -%}
    case when settings.has_lives and {{ input }} in ('people', 'spells') then 'lives' else {{ input }} end
{%- endmacro %}


{# In a select list on study_resolved: repeats the row for each name under a key of the study, such as `products`. #}
{% macro each_name_under(key) -%}
    unnest(json_keys(settings, '$.{{ key }}'))
{%- endmacro %}
