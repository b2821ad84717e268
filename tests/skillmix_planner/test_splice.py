"""Changed values are written into a file's text, and nothing else in it changes."""

import random
from copy import deepcopy

import pytest

from skillmix_planner.editing.splice import with_values
from skillmix_planner.editing.values import values_in

TEXT = """\
# Zürich 東京
name: !!str desk  # its name
forecast_error: ~
queues:
- &first
  name: a  # the first
  calls: [1, 2,  # the morning
    3]
  # between
  handle_time: &time
    exponential: {mean: 3m}
- <<: *first
  name: "b # no comment"
  patience: *time
# before the pools
pools:
  - {name: p, skills: [a, b]}  # a pool
  - name: q
    skills:
      - a
      # the second
      - {queue: b, priority: 1}
# the end
"""
WHOLE_LINES = [line.strip() for line in TEXT.splitlines() if line.strip().startswith("#")]


def test_one_value_changes_one_word():
    values = values_in(TEXT)
    values["pools"][1]["name"] = "r"
    assert with_values(TEXT, values) == TEXT.replace("name: q", "name: r")


def holders(value):
    if isinstance(value, dict | list):
        yield value
        for item in value.values() if isinstance(value, dict) else value:
            yield from holders(item)


@pytest.mark.parametrize("first", [0, 200])
def test_any_change_reads_back_and_keeps_the_comments(first):
    kept_layout = 0
    for seed in range(first, first + 200):
        chance, values = random.Random(seed), values_in(TEXT)
        for _ in range(chance.randint(1, 2)):
            holder = chance.choice([one for one in holders(values) if one])
            key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            new = deepcopy(chance.choice(["x", "no: #", "", ["1", "2"], {"k": "v"}, []]))
            match chance.choice(["set", "remove", "add"]):
                case "set":
                    holder[key] = new
                case "remove":
                    del holder[key]
                case _:
                    holder.insert(key, new) if isinstance(holder, list) else holder.update(more=new)
        text = with_values(TEXT, values)
        assert values_in(text) == values, seed
        assert all(comment in text for comment in WHOLE_LINES), seed
        kept_layout += text.index("# the end") > text.index(":")
    assert kept_layout > 190


def test_comments_move_with_their_items_and_outlive_their_keys():
    text = "route:\n  - a  # dear\n  - b  # cheap\ndelay: 3s  # agreed\n"
    assert with_values(text, {"route": ["b", "a"]}) == "route:\n  - b  # cheap\n  - a  # dear\n# agreed\n"
