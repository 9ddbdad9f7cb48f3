"""Withholding cells so that a small one cannot be found by subtraction."""

from collections import Counter

from fairterm.reporting.suppression import shown_cells
from hypothesis import given
from hypothesis import strategies as st


def with_totals(cells):
    totals = Counter()
    for (_, group), size in cells.items():
        totals["all", group] += size
    return cells | totals


def test_the_smallest_other_group_covers_a_small_one():
    sizes = {("all", "a"): 15, ("all", "b"): 90, ("all", "c"): 40, ("all", "d"): 3}
    assert shown_cells(sizes, "a", 10) == {("all", "a"), ("all", "b"), ("all", "all")}


def test_small_groups_that_are_many_together_cover_each_other():
    sizes = {("all", "a"): 50, ("all", "b"): 20, ("all", "c"): 6, ("all", "d"): 4}
    assert shown_cells(sizes, "a", 10) == {("all", "a"), ("all", "b"), ("all", "all")}


def test_nothing_is_shown_of_people_who_are_all_of_one_group():
    assert shown_cells({("all", "a"): 500, ("all", "b"): 0}, "a", 10) == set()
    sizes = with_totals({("60", "a"): 50, ("60", "b"): 50, ("90", "a"): 30})
    assert {band for band, _ in shown_cells(sizes, "a", 10)} == {"all", "60"}


@given(st.dictionaries(st.tuples(st.sampled_from("1234"), st.sampled_from("abcd")), st.integers(1, 40), min_size=1))
def test_what_a_total_leaves_over_is_no_one_or_many(cells):
    sizes = with_totals(cells)
    shown = shown_cells(sizes, "a", 10)
    assert all(sizes[cell] >= 10 for cell in shown & sizes.keys())
    for band, group in shown:
        if group == "all":
            parts = [cell for cell in sizes if cell[0] == band]
        else:
            parts = [cell for cell in cells if cell[1] == group and band == "all"]
        assert not 0 < sum(sizes[cell] for cell in parts if cell not in shown) < 10
