"""An example product and profile, within the ages and the years that the data cover."""

from collections.abc import Sequence

import numpy as np

from fairterm.core.labels import number_label
from fairterm.guessing.draft import Draft, Guess
from fairterm.guessing.reading import Reading
from fairterm.guessing.sheet import Field
from fairterm.guessing.statuses import DEAD

_LONGEST_TERM = 10


def put_example(draft: Draft, reading: Reading, covariates: Sequence[Field]) -> None:
    first = next(iter(reading.risks))[0]
    stays = next(iter(reading.risks.values()))
    start, end = stays["start"].to_numpy(), stays["end"].to_numpy()
    youngest, oldest = int(start.min()), max(int(np.ceil(end.max())) - 1, int(start.min()))
    years = (
        np.quantile(reading.by_person(reading.stays, "exposure"), 0.9) if reading.has_individuals else oldest - youngest
    )
    typical = int(np.median(start))
    term = int(np.clip(min(years, oldest + 1 - typical), 1, _LONGEST_TERM))
    last = max(oldest + 1 - term, typical)
    product = _benefit(reading, first, term) | {"term": term, "interest": 0.03, "closure": "straight"}
    # Whoever is alive at `max_age` dies in that year, so no cover may reach it.
    product |= {"min_issue_age": youngest, "max_issue_age": last, "max_age": last + term}
    evidence = (
        f"An example: put your own benefits and interest here. The data cover ages {youngest} to {oldest}, so this "
        f"cover of {term} year(s) stays within them."
    )
    draft.put(("products", "example"), Guess(product, evidence))
    profile = {
        "issue_age": typical,
        "max_age": typical + term - 1,
        "covariates": {each.name: _typical(each) for each in covariates},
    }
    draft.put(("profiles", "typical"), Guess(profile, "The table rate_cards prices this person at each issue age."))
    if not reading.has_individuals:
        draft.put(
            ("valuation", "rate_card_ages"), Guess(sorted({typical, *range(youngest + -youngest % 5, last + 1, 5)}))
        )


def _benefit(reading: Reading, first: str, term: int) -> dict[str, object]:
    living = {origin for origin, _ in reading.risks}
    targets = [target for origin, target in reading.risks if origin == first]
    if term > 1 and (state := next((each for each in targets if each in living), None)):
        return {"benefits": {state: 1000}}
    if DEAD in targets and DEAD not in living:
        return {"death_benefit": 100_000}
    return {"lump_sums": {first: dict.fromkeys(targets, 1000)}}


def _typical(field: Field) -> str:
    if not field.is_number:
        return str(field.labels.drop_nulls().mode().sort().first())
    median = float(np.quantile(field.known, 0.5, method="lower"))
    return number_label(median if median % 1 == 0 else float(f"{median:.3g}"))
