"""Queues with values that were computed independently, by other methods and tools."""

from fractions import Fraction

import pytest

from rulequeue.queues import (
    MMPP,
    Coxian,
    Erlang,
    Exponential,
    Hyperexponential,
    Hypoexponential,
    PhaseType,
    QueueingSystem,
    Setup,
)

CASES = {
    "M/M/1/3": (
        QueueingSystem(Exponential(2), Exponential(4), capacity=3),
        {
            "mean_number": 0.7333333333333333,
            "mean_response_time": 0.39285714285714285,
            "p0": 0.5333333333333333,
            "p1": 0.26666666666666666,
            "throughput": 1.8666666666666667,
            "full_probability": 0.06666666666666667,
            "loss_probability": 0.06666666666666667,
        },
        {
            "mean_number": "11/15",
            "p0": "8/15",
            "full_probability": "1/15",
            "loss_probability": "1/15",
            "throughput": "28/15",
            "mean_response_time": "11/28",
        },
    ),
    "M/Hypo2/1 XMGM figure 2": (
        QueueingSystem(Exponential(1), Hypoexponential([8, 3])),
        {
            "mean_number": 0.7692307692307693,
            "mean_response_time": 0.7692307692307693,
            "p0": 0.5416666666666666,
            "p1": 0.27083333333333337,
            "throughput": 1.0,
            "wait_probability": 0.45833333333333337,
        },
        {"mean_response_time": "10/13", "mean_number": "10/13", "p0": "13/24"},
    ),
    "M/Cox2/1": (
        QueueingSystem(Exponential(0.8), Coxian([2, 1], [0.4])),
        {
            "mean_number": 2.662857142857143,
            "mean_response_time": 3.3285714285714287,
            "p0": 0.28,
            "p1": 0.19675675675675675,
            "throughput": 0.8,
            "wait_probability": 0.7200000000000001,
        },
        {"mean_response_time": "233/70", "mean_number": "466/175", "p0": "7/25"},
    ),
    "M/H2/1 C2=10 balanced rho=0.5": (
        QueueingSystem(
            Exponential(0.5),
            Hyperexponential(
                [0.9522670168666454, 0.04773298313335461], [1.9045340337332908, 0.09546596626670922]
            ),
        ),
        {
            "mean_number": 3.249999999999997,
            "mean_response_time": 6.499999999999994,
            "p0": 0.5,
            "p1": 0.15625000000000006,
            "throughput": 0.5,
            "wait_probability": 0.5,
        },
        {},
    ),
    "M/H2/1 C2=10 balanced rho=0.999": (
        QueueingSystem(
            Exponential(0.999),
            Hyperexponential(
                [0.9522670168666454, 0.04773298313335461], [1.9045340337332908, 0.09546596626670922]
            ),
        ),
        {
            "mean_number": 5490.00449999942,
            "mean_response_time": 5495.499999999419,
            "p0": 0.0010000000000001045,
            "p1": 0.000590355368516169,
            "throughput": 0.999,
            "wait_probability": 0.999000000000001,
        },
        {},
    ),
    "E2/M/1 rho=0.75": (
        QueueingSystem(Erlang(2, 1.5), Exponential(1)),
        {
            "mean_number": 2.3228756555322954,
            "mean_response_time": 3.097167540709727,
            "p0": 0.25,
            "p1": 0.24215674164922144,
            "throughput": 0.75,
            "wait_probability": 0.6771243444677048,
        },
        {},
    ),
    "H2/M/1 XMGM rho=50/51": (
        QueueingSystem(Hyperexponential([0.75, 0.25], [1.5, 25]), Exponential(2)),
        {
            "mean_number": 64.13221984526832,
            "mean_response_time": 32.707432121086846,
            "p0": 0.0196078431372549,
            "p1": 0.01498729941918404,
            "throughput": 1.9607843137254906,
            "wait_probability": 0.9847129545924321,
        },
        {},
    ),
    "PH3/PH2/1 with feedback between phases": (
        QueueingSystem(
            PhaseType([0.5, 0.3, 0.2], [[-3, 1, 0.5], [0.5, -2, 1], [1, 0, -4]]),
            PhaseType([0.6, 0.4], [[-4, 1], [2, -3]]),
        ),
        {
            "mean_number": 2.2425046764251655,
            "mean_response_time": 1.5725564043431475,
            "p0": 0.31550802139037437,
            "p1": 0.20971315453395584,
            "throughput": 1.42602495543672,
            "wait_probability": 0.6897015530837953,
        },
        {},
    ),
    "E2/M/3 rho=0.8": (
        QueueingSystem(Erlang(2, 4.8), Exponential(1), servers=3),
        {
            "mean_number": 4.168223677988757,
            "mean_response_time": 1.7367598658286487,
            "p0": 0.04104206171908861,
            "p1": 0.13965858321274038,
            "throughput": 2.4,
            "wait_probability": 0.574997718891933,
        },
        {},
    ),
    "M/E2/2 rho=0.9": (
        QueueingSystem(Exponential(1.8), Erlang(2, 2), servers=2),
        {
            "mean_number": 7.573210126388935,
            "mean_response_time": 4.207338959104964,
            "p0": 0.0511665202947803,
            "p1": 0.09766695941043958,
            "throughput": 1.8,
            "wait_probability": 0.8511665202947802,
        },
        {},
    ),
    "H2/M/1/10 XMGM table 2 last row": (
        QueueingSystem(Hyperexponential([0.75, 0.25], [1.5, 25]), Exponential(2), capacity=10),
        {
            "mean_number": 4.722399837788487,
            "mean_response_time": 2.6912687722474593,
            "p0": 0.12264432923121897,
            "p1": 0.09374347149705226,
            "throughput": 1.7547113415375621,
            "full_probability": 0.08331658444918626,
            "loss_probability": 0.10509721581584336,
        },
        {
            "mean_number": "73587929059675544650/15582740044760161527",
            "p0": "637044900124688384/5194246681586720509",
            "full_probability": "1298300676888976475/15582740044760161527",
            "loss_probability": "64223631117111499/611087844892555354",
            "throughput": "9114403562924064250/5194246681586720509",
            "mean_response_time": "1471758581193510893/546864213775443855",
        },
    ),
    "E20/M/1/10 XMGM table 1 last row": (
        QueueingSystem(Erlang(20, 19), Exponential(1), capacity=10),
        {
            "mean_number": 4.2898223673741605,
            "mean_response_time": 4.653557100976061,
            "p0": 0.0781627313707203,
            "p1": 0.1392663819379988,
            "throughput": 0.9218372686292797,
            "full_probability": 0.050397484275977074,
            "loss_probability": 0.029644980390231897,
        },
        {},
    ),
    "E2/M/2/6 rho=1": (
        QueueingSystem(Erlang(2, 4), Exponential(1), servers=2, capacity=6),
        {
            "mean_number": 3.3424022677335414,
            "mean_response_time": 1.9052964562048476,
            "p0": 0.051196484413081465,
            "p1": 0.14333815776646253,
            "throughput": 1.7542688734073746,
            "full_probability": 0.15358195412039086,
            "loss_probability": 0.12286556329631268,
        },
        {
            "mean_number": "445706/133349",
            "p0": "6827/133349",
            "full_probability": "20480/133349",
            "loss_probability": "16384/133349",
            "throughput": "233930/133349",
            "mean_response_time": "222853/116965",
        },
    ),
    "MMPP/M/1 switch=10": (
        QueueingSystem(MMPP([1.2, 0.2], [[-10, 10], [10, -10]]), Exponential(1)),
        {
            "mean_number": 2.3744041682791583,
            "mean_response_time": 3.392005954684512,
            "p0": 0.30000000000000016,
            "p1": 0.2064250096749624,
            "throughput": 0.7,
            "wait_probability": 0.7051071290357679,
        },
        {},
    ),
    "MMPP/M/1 switch=1": (
        QueueingSystem(MMPP([1.2, 0.2], [[-1, 1], [1, -1]]), Exponential(1)),
        {
            "mean_number": 2.706392651085552,
            "mean_response_time": 3.8662752158365024,
            "p0": 0.3000000000000001,
            "p1": 0.18383559065133176,
            "throughput": 0.7000000000000001,
            "wait_probability": 0.7373777276409546,
        },
        {},
    ),
    "MMPP/M/1 switch=0.01": (
        QueueingSystem(MMPP([1.2, 0.2], [[-0.01, 0.01], [0.01, -0.01]]), Exponential(1)),
        {
            "mean_number": 21.360136738826395,
            "mean_response_time": 30.514481055466238,
            "p0": 0.2999999999999992,
            "p1": 0.0741608204329575,
            "throughput": 0.700000000000001,
            "wait_probability": 0.8940559708100607,
        },
        {},
    ),
    "M/M/1 setup": (
        QueueingSystem(Exponential(0.7), Exponential(1), setup=Setup(Exponential(0.2), "on_off")),
        {
            "mean_number": 5.833333333333333,
            "mean_response_time": 8.333333333333334,
            "p0": 0.06666666666666667,
            "p1": 0.09851851851851853,
            "throughput": 0.7,
        },
        {"mean_response_time": "25/3", "mean_number": "35/6", "p0": "1/15"},
    ),
    "M/M/2 setup, each server sets up on its own": (
        QueueingSystem(
            Exponential(1.4), Exponential(1), servers=2, setup=Setup(Exponential(0.2), "on_off")
        ),
        {
            "mean_number": 7.294575543235388,
            "mean_response_time": 5.210411102310992,
            "p0": 0.0291453950697519,
            "p1": 0.06630577378368556,
            "throughput": 1.4000000000000001,
        },
        {},
    ),
    "M/M/2 setup, staggered": (
        QueueingSystem(
            Exponential(1.4), Exponential(1), servers=2, setup=Setup(Exponential(0.2), "staggered")
        ),
        {
            "mean_number": 9.74509803921546,
            "mean_response_time": 6.96078431372549,
            "p0": 0.022058823529411783,
            "p1": 0.05018382352941176,
            "throughput": 1.4,
        },
        {"mean_response_time": "355/51", "mean_number": "497/51"},
    ),
}


def measure(solution, name):
    return solution.probability(int(name[1])) if name in ("p0", "p1") else getattr(solution, name)


@pytest.mark.parametrize("method", ["auto", "matrix_geometric"])
@pytest.mark.parametrize("name", CASES)
def test_floats_match_to_nine_digits(name, method):
    system, expected, _ = CASES[name]
    solution = system.solve(method, exact=False)
    found = {key: measure(solution, key) for key in expected}
    assert found == pytest.approx(expected, rel=1e-9, abs=0)
    assert all(type(value) is float for value in found.values())


@pytest.mark.parametrize("method", ["auto", "matrix_geometric"])
@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[2]])
def test_fractions_match_exactly(name, method):
    system, _, expected = CASES[name]
    solution = system.solve(method, exact=True)
    for key, text in expected.items():
        assert measure(solution, key) == Fraction(text)
        assert isinstance(measure(solution, key), int | Fraction)


@pytest.mark.parametrize("name", CASES)
def test_the_distributions_have_the_means_of_littles_law(name):
    solution = CASES[name][0].solve(exact=False)
    number = CASES[name][1]["mean_number"]
    assert solution.moment(1) == pytest.approx(number, rel=1e-9)
    assert solution.throughput * solution.response_time.mean == pytest.approx(number, rel=1e-9)
    assert solution.waiting_time.mean == pytest.approx(solution.mean_waiting_time, rel=1e-9)
    assert solution.waiting_time.cdf(0) == pytest.approx(1 - solution.wait_probability, abs=1e-11)
