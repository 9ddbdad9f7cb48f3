"""What a reviewer should know before reading any figure."""

from collections.abc import Iterator

from fairterm.pipeline.copies import WORKING, working_tables
from fairterm.reporting.blocks import Block, Notice
from fairterm.reporting.source import Source


def warnings(source: Source) -> Iterator[Block]:
    yield from map(Notice, source.staleness)
    if "raised_warnings" not in working_tables(source.database):
        yield Notice("An earlier release built this warehouse and did not check its models. Build it again.")
        return
    largest = source(
        f"""
        select problem, product, first(message order by abs(size) desc, basis) as message,
            list(basis order by abs(size) desc, basis) filter (basis is not null) as bases
        from {WORKING}.raised_warnings group by problem, product order by problem, product
        """
    )
    for problem, product, message, bases in largest.rows():
        places = [f"product {product}"] if product else []
        places += [f"basis {bases[0]}"] if bases else []
        others = f" The same kind of warning applies to {', '.join(bases[1:])}." if len(bases or ()) > 1 else ""
        yield Notice(
            f"{', '.join([problem.replace('_', ' ').capitalize(), *places])}. {message.replace('`', '')}{others}"
        )
    if not largest.height and source.study.bases:
        yield "The checks of the rates and premiums raised no warning."
