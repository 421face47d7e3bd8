"""A program written against an earlier release's manual still works."""

import json
import re
from pathlib import Path

import pytest

from tests.releases.interface import PARTS, beside_a_released_city, describe

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
EXAMPLES = [
    pytest.param(code, id=f"{release.name}-{page}")
    for release in RELEASES
    for page, code in re.findall(
        r"^## (\S+)\n\n```python\n(.*?)^```", (release / "examples.md").read_text(), re.S | re.M
    )
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_its_examples_run(code):
    with beside_a_released_city():
        exec(code, {})


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_nothing_is_gone_or_newly_required(release, part):
    promised = set(json.loads((release / "interface.json").read_text())[part])
    today = describe(part, release)

    def required(lines):
        return {line.removesuffix(" is required") for line in lines if line.endswith(" required")}

    assert sorted(line for line in promised - today if not line.endswith(" required")) == []
    newly_required = required(today) - required(promised)
    if part == "flags":  # a new command may ask for what it likes
        newly_required = {flag for flag in newly_required if flag.split()[0] in promised}
    assert newly_required == set()
