"""Drawing charts as SVG. Run as a module, it draws the specifications on its standard input."""

import json
import subprocess
import sys
from typing import Any

from fairterm.core.errors import InputError
from fairterm.core.resources import address_space_fault


def draw(specifications: list[dict[str, Any]]) -> list[str]:
    """The JavaScript engine aborts its process if it cannot reserve addresses, so under a limit it gets its own."""
    fault = address_space_fault()
    if not fault or not specifications:
        return _draw_here(specifications)
    # -P keeps files of the working folder from standing in for modules.
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__], input=json.dumps(specifications), capture_output=True, text=True
    )
    if child.returncode:
        raise InputError(
            f"The charts cannot be drawn, as their engine reserves far more addresses than it uses. {fault} "
            "Or write the report with --no-charts."
        )
    return json.loads(child.stdout)


def _draw_here(specifications: list[dict[str, Any]]) -> list[str]:
    import vl_convert

    return [vl_convert.vegalite_to_svg(each, allowed_base_urls=[]) for each in specifications]


if __name__ == "__main__":
    from resource import RLIMIT_CORE, setrlimit

    setrlimit(RLIMIT_CORE, (0, 0))
    json.dump(_draw_here(json.load(sys.stdin)), sys.stdout)
