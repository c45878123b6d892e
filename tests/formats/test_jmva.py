from fractions import Fraction
from xml.etree import ElementTree

import pytest

from rulequeue import LimitError, ModelError, load
from rulequeue.formats import what_if_values
from tests.formats.samples import MODELS, jmva, station

INVALID = {
    "Fails2Class1Station": "'HTTP'",
    "Err_2closed_3stat_1LD_210810": "'Station1'.*not product form",
    "20200822_2cl_closedopen_2stat_LILD": "'Station2'.*not product form",
}
PAIR = jmva({"c": 2}, [station("a", {"c": 1}), station("b", {"c": 0.25}, "delaystation")])


def test_the_corpus_agrees_with_its_stored_solutions(corpus):
    compared = 0
    for path in sorted((corpus / "jmva").glob("*.jmva")):
        if path.stem in INVALID:
            continue
        assert min(load(path).solve().throughput) > 0
        for stored in ElementTree.parse(path).findall("solutions"):
            step = stored.get("iteration")
            value = None if step is None else what_if_values(path)[int(step)]
            solution = load(path, what_if=value).solve()
            for at in stored.iter("stationresults"):
                for results in at.iter("classresults"):
                    job = solution.classes.index(results.get("customerclass"))
                    cell = job, solution.stations.index(at.get("station"))
                    ours = {
                        "Queue length": solution.queue_length[cell],
                        "Number of Customers": solution.queue_length[cell],
                        "Throughput": solution.throughput[job] * solution.visits[cell],
                        "Residence time": solution.residence_time[cell],
                        "Utilization": solution.utilization[cell],
                    }
                    for measure in results:
                        name, expected = measure.get("measureType"), float(measure.get("meanValue"))
                        assert ours[name] == pytest.approx(expected, rel=1e-9), (path, name, cell)
                        compared += 1
    assert compared > 700


@pytest.mark.parametrize("name", INVALID)
def test_the_invalid_files_of_the_corpus_are_refused_by_name(corpus, name):
    with pytest.raises(ModelError, match=INVALID[name]):
        load(corpus / "jmva" / f"{name}.jmva").solve()


def test_a_queue_and_a_delay(loaded):
    assert loaded(".jmva", PAIR).solve(exact=True).throughput[0] == Fraction(40, 41)
    assert isinstance(loaded(".jmva", PAIR).solve().throughput[0], float)
    changed = loaded(".jmva", PAIR, population=1, think="3/4")
    assert changed.solve(exact=True).throughput[0] == Fraction(1, 2)


@pytest.mark.parametrize(
    "first",
    [
        station("a", {"c": 1, "d": 1}, extra='servers="2"'),
        station("a", {"c": 1, "d": 1}, "ldstation", extra='servers="2"'),
        station("a", {"c": "1;0.5;0.5", "d": "1;0.5;0.5;0.0;"}, "ldstation"),
        station("a", {"d": "0.5;0.25", "c": "0.5;0.25"}, "ldstation", visits=2),
    ],
)
def test_four_ways_to_write_two_servers(loaded, first):
    model = loaded(".jmva", jmva({"c": 2, "d": 1}, [first, station("b", {"c": 1, "d": 2})]))
    assert list(model.solve(exact=True).throughput) == [Fraction(32, 55), Fraction(2, 11)]


@pytest.mark.parametrize(
    ("classes", "block", "value", "changed", "times"),
    [
        ((2, 4), 'type="Customer Numbers" className="c"', 5, (5, 4), (1, 2)),
        ((2, 4), 'type="Number of Customers"', 1.5, (3, 6), (1, 2)),
        ((2, 4), 'type="Population Mix" className="d"', 1 / 6, (5, 1), (1, 2)),
        ((0.01, 0.02), 'type="Arrival Rates" className="d"', 0.1, (0.01, 0.1), (1, 2)),
        ((0.01, 4), 'type="Arrival Rates"', 3, (0.03, 4), (1, 2)),
        ((2, 4), 'type="Service Demands" stationName="a" className="c"', 6, (2, 4), (3, 2)),
        ((2, 4), 'type="Service Demands" stationName="a"', 1.5, (2, 4), (1.5, 3)),
    ],
)
def test_a_what_if_step_is_the_changed_file(loaded, classes, block, value, changed, times):
    def text(classes, times, block=""):
        first = station("a", dict(zip("cd", times, strict=True)), visits=2)
        stations = [first, station("b", {"c": 1, "d": 1})]
        return jmva(dict(zip("cd", classes, strict=True)), stations, block)

    step = loaded(".jmva", text(classes, (1, 2), f'{block} values="{value}"'), what_if=value)
    expected = loaded(".jmva", text(changed, times))
    assert step.solve(exact=True).records() == expected.solve(exact=True).records()


def test_what_if_values(tmp_path):
    assert what_if_values(MODELS / "office.jmva") == [1, 2, 3, 4, 5, 6]
    block = 'type="Number of Customers" values="0.15000000000000002"'
    path = tmp_path / "noisy.jmva"
    path.write_text(jmva({"c": 2}, [station("a", {"c": 1})], block))
    assert what_if_values(path) == [0.15]
    with pytest.raises(ModelError, match=r"gives 'c' 0\.3 jobs"):
        load(path, what_if=0.15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR[:-3], "line 7: this is not valid XML"),
        ("<archive/>", "line 1: .*not a JMVA"),
        ('<!DOCTYPE model [<!ENTITY a "b">]>' + PAIR, "line 1: XML entities"),
        (PAIR.replace(">0.25<", ">NaN<"), "line 4: the service time of 'c' at 'b' is 'NaN'"),
        (PAIR.replace(">0.25<", ">1,250<"), "line 4: .*ambiguous"),
        (PAIR.replace(">0.25<", ">1;2<"), "line 4: .*'1;2'"),
        (PAIR.replace('"2"', '"2.1"'), "line 2: the population of 'c' is 2.1"),
        (PAIR.replace('name="b"', 'name="a"'), "line 4: two stations are named 'a'"),
        (PAIR.replace('name="c"', 'name="x"'), "line 3: .*'c' but no class"),
        (PAIR.replace("<stations>", '<stations number="3">'), "line 2: .*announces 3"),
        (PAIR.replace("delaystation", "fork"), "line 4: .*<fork>"),
        (PAIR.replace("</parameters>", "<blockingRegion/></parameters>"), "line 5: .*blocking"),
        (
            PAIR.replace("</classes>", '<openclass name="o" rate="1" priority="1"/></classes>'),
            "line 2: .*'o' has another priority",
        ),
        (jmva({"c": 1, "d": 1}, [station("a", {"c": 1})]), "line 3: .*leave out the class 'd'"),
        (
            jmva({"c": 1, "d": 1}, [station("a", {"c": "1;2", "d": "1;3"}, "ldstation")]),
            "line 3: .*'a'.*not product form",
        ),
        (jmva({"c": 2}, [station("a", {"c": "1;0"}, "ldstation")]), "line 3: .*'a'.*time of 0"),
        (jmva({"c": 1}, [station("a", {"c": 1})], 'type="x" values="1"'), "line 5: .*type is 'x'"),
    ],
    ids=range(17),
)
def test_a_refusal_names_the_line_and_the_cause(loaded, text, message):
    with pytest.raises(ModelError, match=message):
        loaded(".jmva", text)


def test_nesting_is_limited(loaded):
    with pytest.raises(LimitError, match="32 deep"):
        loaded(".jmva", "<model>" + "<a>" * 100_000)


def test_references_in_another_letter_case(loaded):
    block = 'type="Service Demands" className="WEB" stationName="Disk" values="3.0"'
    text = jmva({"web": 1}, [station("disk", {"Web": 1})], block)
    assert loaded(".jmva", text, what_if=3).solve().throughput[0] == pytest.approx(1 / 3)


def test_an_empty_what_if_block_is_none(loaded):
    text = jmva({"c": 1}, [station("a", {"c": 4})], 'values=""')
    assert loaded(".jmva", text).solve().throughput[0] == 0.25
