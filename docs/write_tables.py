"""Writes tables.md from the models' contracts: python docs/write_tables.py"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

DOCS = Path(__file__).parent
# By folder of models, the subject's title and its page.
SUBJECTS = {
    "inputs": ("Inputs", "inputs.md"),
    "experience": ("Experience", "rates.md#experience"),
    "rates": ("Rates", "rates.md"),
    "pricing": ("Products", "products.md"),
    "claims": ("One-year products", "claims.md"),
    "fairness": ("The audit", "audit.md"),
    "alternatives": ("Alternatives", "alternatives.md"),
    "decisions": ("Decisions", "decisions.md"),
    "warnings": ("Warnings", "warnings.md"),
    "history": ("Runs", "operations.md"),
    "panel": ("Panel interviews", "panel.md"),
    "privacy": ("A privatized attribute", "privacy.md#an-unknown-noise-rate"),
    "trend": ("Trend and frailty", "trend.md"),
    "pooling": ("Pools", "pools.md"),
    "mortality": ("Mortality", "mortality.md#tables"),
}
OPENING = """\
# Tables

This page lists every published table and column. `python docs/write_tables.py` writes it from the models' contracts, so
change a description there. The warehouse holds the same descriptions:

```
fairterm query fairterm.duckdb "select column_name, comment from duckdb_columns() where table_name = 'premiums'"
```

The tables of alternatives, panel interviews, a privatized attribute, trend and frailty, pools and mortality exist only
if the study has that subject. A table's key is the columns that identify a row.

| Subject and method | Tables |
|---|---|"""

Model = dict[str, Any]


def page() -> str:
    models: dict[str, list[Model]] = {folder: [] for folder in SUBJECTS}
    for path in sorted(DOCS.parent.glob("models/*/_*.yml")):
        models[path.parent.name] += yaml.safe_load(path.read_text(encoding="utf-8")).get("models", [])
    contents, sections = [], []
    for folder, (title, link) in SUBJECTS.items():
        ordered = sorted(models[folder], key=lambda model: model["name"])
        links = ", ".join(f"[`{model['name']}`](#{model['name']})" for model in ordered)
        contents.append(f"| [{title}]({link}) | {links} |")
        sections += ["", f"## {title}", *(line for model in ordered for line in _section(model))]
    return "\n".join([OPENING, *contents, *sections, ""])


def _section(model: Model) -> Iterator[str]:
    yield from ("", f"### {model['name']}", "", _one_line(model["description"]), "")
    for test in model.get("data_tests", []):
        if "fairterm.has_key" in test:
            key = test["fairterm.has_key"]["arguments"]
            yield f"Key: {', '.join(f'`{name}`' for name in key['columns'] + key.get('nullable', []))}."
            yield ""
    yield from ("| Column | Type | Meaning |", "|---|---|---|")
    for column in model["columns"]:
        meaning = _one_line(column["description"]).replace("|", "\\|")
        yield f"| `{column['name']}` | {column['data_type']} | {meaning} |"


def _one_line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    (DOCS / "tables.md").write_text(page(), encoding="utf-8")
