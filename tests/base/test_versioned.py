"""A stored record is written in the oldest format that can hold it."""

import json
from typing import Annotated

import pytest

from a2c_ucb.api import InputError
from a2c_ucb.base.storage.versioned import Record, Since, Stored


class Step(Record):
    round: int = 1
    chance: Annotated[float, Since(4)] = 1.0


class Part(Record):
    delay: Annotated[int, Since(3)] = 0


class Whole(Stored):
    part: Part | None = None
    steps: tuple[Step, ...] = ()
    budget: Annotated[int | None, Since(2)] = None


FIRST = {"part": {}, "steps": [{"round": 1}]}
SECOND = FIRST | {"budget": 0}
THIRD = FIRST | {"part": {"delay": 2}, "budget": None}
FOURTH = {"part": {"delay": 0}, "steps": [{"round": 1, "chance": 0}], "budget": None}


@pytest.mark.parametrize(("version", "keys"), [(1, FIRST), (2, SECOND), (3, THIRD), (4, FOURTH)])
def test_a_file_has_the_keys_of_its_format_and_no_later_ones(version, keys, tmp_path):
    Whole(**keys).write(tmp_path / "whole.json")
    assert json.loads((tmp_path / "whole.json").read_text()) == {"format": version, **keys}
    assert Whole.read(tmp_path / "whole.json") == Whole(format=version, **keys)


def test_a_format_newer_than_every_field_is_refused(tmp_path):
    (tmp_path / "whole.json").write_text('{"format": 5}')
    with pytest.raises(InputError, match="format 5: upgrade"):
        Whole.read(tmp_path / "whole.json")
