"""The Society of Actuaries' XTbML files, as they are written."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fairterm.core.errors import InputError
from fairterm.study.clocks import Birthday

# A table by exact age has the probability from one birthday to the next, as one by age last birthday has.
_BIRTHDAYS: dict[Birthday, str] = {
    "nearest": r"\bANB\b|\bage nearest\b|\bnearest birthday\b",
    "last": r"\bALB\b|\bage last\b|\blast birthday\b|\bage exact\b",
    "next": r"\bAXB\b|\bage next\b|\bnext birthday\b",
}
_SPELLINGS = {"duation": "duration", "years": "year", "attained age": "age", "issue age": "age"}
_LINE = " line"


@dataclass(frozen=True)
class Cell:
    line: int
    place: tuple[int, ...]
    text: str


@dataclass(frozen=True)
class SubTable:
    """`axes` name the parts of each cell's place."""

    description: str
    axes: tuple[str, ...]
    cells: list[Cell]
    is_scaled: bool

    def values_of(self, axis: str) -> set[int]:
        return {cell.place[self.axes.index(axis)] for cell in self.cells}


@dataclass(frozen=True)
class Xtbml:
    name: str
    title: str
    description: str
    content: str
    tables: list[SubTable]

    def says(self, pattern: str) -> bool:
        """In its title or descriptions. The comments often speak of other tables."""
        texts = [self.title, self.description, *(table.description for table in self.tables)]
        return any(re.search(pattern, text, re.IGNORECASE) for text in texts)

    @property
    def birthday(self) -> Birthday | None:
        named = [birthday for birthday, pattern in _BIRTHDAYS.items() if self.says(pattern)]
        return named[0] if len(named) == 1 else None


def is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(200).removeprefix(b"\xef\xbb\xbf").lstrip()
    return path.suffix.lower() in (".xml", ".xtbml") or start.startswith((b"<?xml", b"<XTbML"))


def read_xtbml(path: Path, name: str) -> Xtbml:
    root = _parse(path, name)
    tables = [_sub_table(name, each) for each in root.findall("Table")]
    if root.tag != "XTbML" or not tables:
        raise InputError(f"{name} is XML, but holds no XTbML table. Download the table from mort.soa.org as XML.")
    about = (_text(root, f"ContentClassification/{tag}") for tag in ("TableName", "TableDescription", "ContentType"))
    title, description, content = about
    return Xtbml(name, title, description, content, tables)


def _parse(path: Path, name: str) -> Element:
    """Entities can be declared only in a document type, so none is ever expanded or fetched."""
    parser, builder = expat.ParserCreate(namespace_separator="}"), TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag.rpartition("}")[2], attributes | {_LINE: str(parser.CurrentLineNumber)})

    def refuse(*_: object) -> None:
        raise InputError(f"{name} has a DOCTYPE, which XTbML does not use and fairterm does not read. Take it out.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition("}")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(path.read_bytes(), True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} cannot be read as XML: {error}. Download it again.") from None
    return builder.close()


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def _sub_table(name: str, table: Element) -> SubTable:
    """An ultimate table may declare an axis of duration that its cells do not use."""
    names = [_text(axis, "AxisName").lower() for axis in table.findall("MetaData/AxisDef")]
    cells = [
        Cell(int(value.attrib[_LINE]), tuple(_position(name, each) for each in (*outer, value)), value.text.strip())
        for axis in table.findall("Values/Axis")
        for outer in [[each for each in axis.iter("Axis") if "t" in each.attrib]]
        for value in axis.iter("Y")
        if value.text and value.text.strip()
    ]
    depths = {len(cell.place) for cell in cells}
    if len(depths) != 1 or max(depths) > min(len(names), 2) or len(names) > 2:
        raise InputError(
            f"{name} line {table.attrib[_LINE]}: the table has no values on one or two declared axes. Give it as CSV."
        )
    axes = tuple(_SPELLINGS.get(each, each) for each in names[: max(depths)])
    is_scaled = bool(_text(table, "MetaData/ScalingFactor").strip("0."))
    return SubTable(_text(table, "MetaData/TableDescription"), axes, cells, is_scaled)


def _position(name: str, element: Element) -> int:
    written = element.get("t", "").strip()
    if not re.fullmatch(r"[0-9]{1,4}", written):
        raise InputError(f"{name} line {element.attrib[_LINE]}: t={written!r} is no age, duration or year. Correct it.")
    return int(written)
