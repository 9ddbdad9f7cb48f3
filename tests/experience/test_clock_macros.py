"""SQL and the library declare the same clock."""

from unittest.mock import Mock

from fairterm.core.clock import AXES
from jinja2 import Environment

from tests.support.builds import ROOT


def test_the_macros_declare_the_librarys_axes_in_its_order():
    returned = Mock()
    template = Environment(extensions=["jinja2.ext.do"]).from_string((ROOT / "macros/clock.sql").read_text())
    macros = Mock(axis_since=lambda name, *others: {"name": name})
    template.make_module({"fairterm": macros, "return": returned}).clock_axes()
    assert [axis["name"] for axis in returned.call_args.args[0]] == list(AXES)
