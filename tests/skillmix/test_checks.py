"""Every kind of fault gets its field, its line and a remedy, before any simulation."""

import tracemalloc

import pytest
from google.protobuf import json_format

from skillmix_client import InvalidInput, load_problem
from tests.support.centres import DAY, problem
from tests.support.processes import ROOT

SHIFT = "shifts: [{name: s, length: 2h, starts: ['08:00']}]\n"


def faults_of(tmp_path, text):
    (tmp_path / "centre.yaml").write_text(text)
    with pytest.raises(InvalidInput) as raised:
        load_problem(tmp_path / "centre.yaml")
    return raised.value.faults


@pytest.mark.parametrize(
    ("old", "new", "field", "line", "words"),
    [
        ("skills: [sales]", "skills: [slaes]", "pools[0].skills[0]", 8, "did you mean 'sales'"),
        ("name: all", "name: sellers", "pools[1].name", 9, "used twice"),
        ("[help, sales]", "[sales]", "queues[1]", 6, "no pool serves 'help'"),
        ("name: help,", "name: help, route_to: [sellers],", "queues[1].route_to[0]", 6, "lacks the skill"),
        ("[60, 120", "[60, -120", "queues[0].calls[1]", 5, "at least 0"),
        ("[60, 120", "[60, .nan", "queues[0].calls[1]", 5, "finite"),
        ("[60, 120, 80]", "[60, 120]", "queues[0].calls", 5, "2 entries for 3 periods"),
        ("[60, 120, 80]", "60", "queues[0].calls", 5, "must be a list"),
        ("cost_per_hour: 20", "cost_per_hour: .inf", "pools[0].cost_per_hour", 8, "finite"),
        (
            "cost_per_hour: 20",
            "cost_per_hour: 20, cost_per_hour: 2",
            "pools[0].cost_per_hour",
            8,
            "given twice",
        ),
        (
            "cost_per_hour: 20",
            "cost_per_hour: 20, shrinkage: 100%",
            "pools[0].shrinkage",
            8,
            "nobody on the phones",
        ),
        ("per: 1h", "per: 90m", "targets[1].per", 12, "multiple of 1h"),
        ("within: 20s", "within: 20", "targets[0].service_level.within", 11, "write 20s"),
        ("at_least: 80%", "at_least: 80", "targets[0].service_level.at_least", 11, "write 80%"),
        (
            "at_least: 80%",
            "at_least: 100%",
            "targets[0].service_level.at_least",
            11,
            "no staffing can promise",
        ),
        ("name: morning", "nmae: morning", "nmae", 2, "did you mean 'name'"),
        ("per: 1h,", "per: 1h, delayed: {at_most: 5%},", "targets[1].abandoned", 12, "beside delayed"),
        ("{exponential: {mean: 3m}}", "3m", "queues[0].handle_time", 5, "{exponential: {mean: 3m}}"),
        ('"08:00"', "8 o'clock", "horizon.start", 3, "write 07:00"),
        ("'08:00']", "'08:30']", "shifts[0].starts[0]", 13, "off the period grid"),
        ("'08:00']", "'10:00']", "shifts[0].starts[0]", 13, "outside the horizon"),
        (
            "length: 2h",
            "length: 2h, breaks: [{after: 2h, length: 1h}]",
            "shifts[0].breaks[0]",
            13,
            "outside its shift",
        ),
        (
            SHIFT,
            "opening_hours: [{opens: '08:00', closes: '10:00'}]",
            "queues[0].calls[2]",
            5,
            "while closed (10:00-11:00)",
        ),
        (SHIFT, "limits: [{agents: {all: 1}}]", "limits[0]", 13, "no bound"),
        (
            SHIFT,
            "routing: {queue_ratio: {queue_ratios: {help: 0.2}}}",
            "routing.queue_ratio.queue_ratios",
            13,
            "add up to 1",
        ),
        ("[60, 120", "[60, 1e9", "queues[0].calls[1]", 5, "over the limit"),
        ("periods: 3", "periods: 2000000000", "horizon.periods", 3, "over the limit of 10,000"),
    ],
)
def test_one_fault(tmp_path, old, new, field, line, words):
    [fault] = faults_of(tmp_path, (DAY + SHIFT).replace(old, new))
    assert (fault.field, fault.line) == (field, line)
    assert words in fault.message


def test_every_fault_is_listed_at_once(tmp_path):
    text = (
        DAY[: DAY.index("targets:")]
        .replace("mean: 3m", "mean: 3")
        .replace("[40,", "[-40,")
        .replace("[sales]", "[nothing]")
    )
    assert [fault.field for fault in faults_of(tmp_path, text)] == [
        "targets",
        "queues[0].handle_time.exponential.mean",
        "queues[1].calls[0]",
        "pools[0].skills[0]",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("queues: [", "not valid YAML"),
        ("a:\n\tb: 1", "not tabs"),
        ("[" * 21 + "1" + "]" * 21, "nested deeper"),
        ("[" * 100_000, "nest"),
        ("a: &a [*a]", "alias"),
        ("a: 1\n---\nb: 2", "second document"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(60)),
            "aliases included",
        ),
        ("#" * 9 * 2**20, "over the limit of 8 MiB"),
        (DAY.replace("[60, 120, 80]", "[1e9, 1e9, 1e9]"), "over the limit"),
    ],
    ids=range(10),
)
def test_hopeless_files_take_no_memory_to_refuse(tmp_path, text, words):
    (tmp_path / "centre.yaml").write_text(text)
    tracemalloc.start()
    with pytest.raises(InvalidInput, match=words):
        load_problem(tmp_path / "centre.yaml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_problem_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = DAY.replace("sales", "café")
    (tmp_path / "centre.yaml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_problem(tmp_path / "centre.yaml") == problem(text)


@pytest.mark.parametrize("name", ["Продажи".encode("cp1251"), "café".encode() + b"\xe9"])
def test_another_code_page_or_a_mix_is_refused(tmp_path, name):
    (tmp_path / "centre.yaml").write_bytes(DAY.encode().replace(b"morning", name))
    with pytest.raises(InvalidInput, match=r"centre\.yaml:2: .*save it as UTF-8"):
        load_problem(tmp_path / "centre.yaml")


@pytest.mark.parametrize("written", ["200s", "3m20s", "0:03:20", "3 min 20 s", "200000ms", "0.05555555555555556h"])
def test_durations(written):
    assert problem(f"horizon: {{period: {written}}}").horizon.period.ToMilliseconds() == 200_000


def test_text_stays_text_and_aliases_merge():
    centre = problem(
        "horizon: {start: 10:30}\nqueues: [&first {name: no, calls_per_hour: 1e2}, {<<: *first, name: 007}]"
    )
    assert centre.horizon.start == "10:30"
    assert [(queue.name, queue.calls_per_hour) for queue in centre.queues] == [("no", 100), ("007", 100)]


@pytest.mark.parametrize(
    "path", [*ROOT.glob("problems/*.yaml"), *ROOT.glob("examples/*.yaml")], ids=lambda path: path.stem
)
def test_shipped_problems_are_sound_and_load_as_protobuf_json(tmp_path, path):
    centre = load_problem(path)
    centre.name = "\U0001f4de"
    (tmp_path / "centre.json").write_text(json_format.MessageToJson(centre).replace("  ", "\t"))
    assert load_problem(tmp_path / "centre.json") == centre
