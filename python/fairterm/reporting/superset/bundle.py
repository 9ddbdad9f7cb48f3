"""The dashboard as the files that Superset imports: its database, datasets, charts and layout."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from string import Template
from typing import Any
from uuid import NAMESPACE_URL, uuid5

import yaml

_DEFINITION = files(__package__).joinpath("dashboard.yml").read_text(encoding="utf-8")
_KINDS = {"bar": "echarts_timeseries_bar", "line": "echarts_timeseries_line", "table": "table"}
_GRID_COLUMNS, _CHART_HEIGHT, _LAST_HEIGHT, _NOTE_HEIGHT = 12, 44, 28, 9
_ABOVE = ["ROOT_ID", "GRID_ID"]

Document = dict[str, Any]


@dataclass(frozen=True)
class Bundle:
    """`name` tells this database from others in Superset. `uri` has no password."""

    name: str
    uri: str
    schema: str

    def documents(self) -> Iterator[tuple[str, Document]]:
        """By their paths in the archive."""
        yield "metadata.yaml", {"type": "Dashboard"}
        yield "databases/export.yaml", self._database()
        for name, dataset in self._design["datasets"].items():
            yield f"datasets/export/{name}.yaml", self._dataset(name, dataset)
        for number, chart in self._charts.items():
            yield f"charts/{number}.yaml", self._chart(chart)
        yield "dashboards/fair_pricing.yaml", self._dashboard()

    @cached_property
    def _design(self) -> Document:
        return yaml.safe_load(_DEFINITION)

    @cached_property
    def _charts(self) -> dict[int, Document]:
        return dict(enumerate((chart for row in self._design["rows"] for chart in row), 1))

    def _uuid(self, part: str) -> str:
        """Superset never replaces a dataset or chart on import, so a changed one must be a new one."""
        content = _DEFINITION if part not in ("database", "dashboard") else ""
        return str(uuid5(NAMESPACE_URL, json.dumps([self.uri, self.schema, part, content])))

    def _database(self) -> Document:
        return {
            "database_name": f"fairterm {self.name} {self._uuid('database')[:4]}",
            "sqlalchemy_uri": self.uri,
            **dict.fromkeys(["allow_dml", "allow_ctas", "allow_cvas", "allow_csv_upload", "expose_in_sqllab"], False),
            # A cached chart would outlive the next export.
            "cache_timeout": -1,
            "extra": {},
            "uuid": self._uuid("database"),
        }

    def _dataset(self, name: str, dataset: Document) -> Document:
        columns = [
            {"column_name": column, "type": kind, "is_dttm": kind == "TIMESTAMP", "groupby": True, "filterable": True}
            for column, kind in dataset["columns"].items()
        ]
        return {
            "table_name": f"{name}_{self._uuid(name)[:4]}",
            "sql": Template(dataset["sql"]).substitute(schema='"{}"'.format(self.schema.replace('"', '""'))),
            "columns": columns,
            "metrics": [],
            "uuid": self._uuid(name),
            "database_uuid": self._uuid("database"),
        }

    def _chart(self, chart: Document) -> Document:
        settings = (
            _table(chart, self._design["datasets"][chart["dataset"]]) if chart["kind"] == "table" else _plot(chart)
        )
        return {
            "slice_name": chart["title"],
            "viz_type": _KINDS[chart["kind"]],
            "params": {"viz_type": _KINDS[chart["kind"]], "row_limit": 10_000} | settings,
            "uuid": self._uuid(chart["title"]),
            "dataset_uuid": self._uuid(chart["dataset"]),
        }

    def _dashboard(self) -> Document:
        filters = [self._filter(column, title) for column, title in self._design["filters"].items()]
        return {
            "dashboard_title": f"{self._design['title']}: {self.name}",
            "uuid": self._uuid("dashboard"),
            "published": True,
            "position": self._layout(),
            "metadata": {"native_filter_configuration": filters, "cross_filters_enabled": False},
        }

    def _filter(self, column: str, title: str) -> Document:
        excluded = [number for number, chart in self._charts.items() if column not in chart.get("filters", ())]
        return {
            "id": f"NATIVE_FILTER-{column}",
            "name": title,
            "type": "NATIVE_FILTER",
            "filterType": "filter_select",
            "targets": [{"datasetUuid": self._uuid("gaps"), "column": {"name": column}}],
            "controlValues": {"multiSelect": False, "enableEmptyFilter": True, "defaultToFirstItem": True},
            "requiredFirst": True,
            "defaultDataMask": {"extraFormData": {}, "filterState": {}, "ownState": {}},
            "cascadeParentIds": [],
            "scope": {"rootPath": ["ROOT_ID"], "excluded": excluded},
        }

    def _layout(self) -> Document:
        numbers = {chart["title"]: number for number, chart in self._charts.items()}
        note = {"code": self._design["note"], "width": _GRID_COLUMNS, "height": _NOTE_HEIGHT}
        rows = [[("MARKDOWN", note)]]
        for row in self._design["rows"]:
            size = {"width": _GRID_COLUMNS // len(row), "height": _CHART_HEIGHT if len(row) > 1 else _LAST_HEIGHT}
            charts = ({"chartId": numbers[each["title"]], "uuid": self._uuid(each["title"])} for each in row)
            rows.append([("CHART", each | size) for each in charts])
        boxes = [_box("ROOT", "ROOT_ID", [], ["GRID_ID"])]
        boxes.append(_box("GRID", "GRID_ID", ["ROOT_ID"], [f"ROW-{number}" for number in range(len(rows))]))
        for number, row in enumerate(rows):
            own = [
                _box(kind, f"{kind}-{number}-{place}", [*_ABOVE, f"ROW-{number}"], [], meta)
                for place, (kind, meta) in enumerate(row)
            ]
            background = {"background": "BACKGROUND_TRANSPARENT"}
            boxes += [_box("ROW", f"ROW-{number}", _ABOVE, [each["id"] for each in own], background), *own]
        return {"DASHBOARD_VERSION_KEY": "v2"} | {each["id"]: each for each in boxes}


def _box(kind: str, name: str, parents: list[str], children: list[str], meta: Document | None = None) -> Document:
    return {"type": kind, "id": name, "parents": list(parents), "children": children, "meta": meta or {}}


def _plot(chart: Document) -> Document:
    # Ratios do not add up, so a point that several rows would make is left blank.
    single = f"case when count(*) = 1 then max({chart['y']}) end"
    return {
        "x_axis": chart["x"],
        "metrics": [
            {"expressionType": "SQL", "sqlExpression": single, "label": f"the {chart['y']}", "hasCustomLabel": True}
        ],
        "groupby": [chart["series"]],
        "truncate_metric": True,
        "y_axis_format": chart.get("format", "+.0%"),
        "xAxisForceCategorical": chart["x"] != "started_at",
        "x_axis_time_format": "%Y-%m-%d %H:%M",
        "time_grain_sqla": None,
        "markerEnabled": True,
        "orientation": "horizontal" if chart["kind"] == "bar" else "vertical",
        "show_value": chart["kind"] == "bar",
        "show_legend": True,
        "legendType": "plain",
        "rich_tooltip": True,
    }


def _table(chart: Document, dataset: Document) -> Document:
    return {
        "query_mode": "raw",
        "all_columns": [each for each in dataset["columns"] if each != "is_met"],
        "order_by_cols": [json.dumps([chart["order"], True])],
        "show_cell_bars": False,
        # A label of the user's stays text.
        "allow_render_html": False,
        "column_config": {each: {"d3NumberFormat": ".4f"} for each in ("value", "minimum", "maximum")},
    }
