"""The matrix-geometric method at its extremes, sizing, errors and display."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

from rulequeue import LimitError, ModelError, NoClosedFormError
from rulequeue.queues import (
    IPP,
    MMPP,
    Deterministic,
    Erlang,
    Exponential,
    Hyperexponential,
    QueueingSystem,
    Setup,
)

lam, mu, alpha = sympy.symbols("lambda mu alpha", positive=True)
M = Exponential


def close(value, digits=10):
    return pytest.approx(value, rel=10.0**-digits, abs=0)


@pytest.mark.parametrize("load", [0.1, 0.9, 0.999])
def test_e20_e20_1_against_the_roots_of_its_waiting_time_transform(load):
    # The wait has the poles -s, where (1 - s/20)(1 + s/(20 load)) is a 20th root of unity.
    solution = QueueingSystem(Erlang(20, 20 * load), Erlang(20, 20)).solve()
    unity = np.exp(2j * np.pi * np.arange(20) / 20)
    poles = 10 * (1 - load + np.sqrt((1 + load) ** 2 - 4 * load * unity))
    assert solution.mean_waiting_time == pytest.approx(
        (1 / poles).sum().real - 1, rel=1e-9, abs=1e-14
    )
    assert solution.decay_rate == close(load**20)
    assert 1 <= solution.iterations <= 10


def test_tiny_probabilities_keep_their_digits():
    system = QueueingSystem(Erlang(6, "3/5"), Erlang(6, 6), capacity=9)
    exact, floats = system.solve(), system.solve(exact=False)
    assert floats.loss_probability == close(float(exact.loss_probability))
    assert floats.loss_probability < 1e-45
    unlimited = QueueingSystem(system.arrivals, system.service).solve(exact=False)
    assert unlimited.probability(5) == close(float(exact.probability(5)))


@pytest.mark.parametrize(("switch", "mean"), [(1e-14, (9 + 0.25) / 2), (1e10, 0.55 / 0.45)])
def test_very_slow_and_very_fast_modulation(switch, mean):
    arrivals = MMPP([0.9, 0.2], [[-switch, switch], [switch, -switch]])
    assert QueueingSystem(arrivals, M(1)).solve().mean_number == close(mean, 8)


def test_many_servers_and_long_overloaded_buffers_stay_in_range():
    system = QueueingSystem(M(950.0), M(1), servers=1000, capacity=1100)
    assert system.solve("matrix_geometric").records()[0] == close(system.solve().records()[0])
    overloaded = QueueingSystem(Erlang(2, 6.0), Erlang(2, 2), capacity=3000).solve()
    assert (overloaded.throughput, overloaded.loss_probability) == close((1, 2 / 3))


def test_a_square_root_stays_exact():
    solution = QueueingSystem(Erlang(2, "3/2"), M(1)).solve()
    assert solution.mean_number == 1 + sympy.sqrt(7) / 2
    assert solution.wait_probability == solution.decay_rate == 2 - sympy.sqrt(7) / 2
    assert float(solution.probability(600)) == close(
        solution.system.solve(exact=False).probability(600)
    )


@pytest.mark.parametrize(
    "system", [QueueingSystem(Erlang(3, 2), M(1)), QueueingSystem(Erlang(2, 1), Erlang(2, 3))]
)
def test_an_exact_request_is_never_answered_with_a_float(system):
    with pytest.raises(NoClosedFormError, match="exact=False"):
        system.solve()


def test_setup_adds_its_mean_to_the_response_time():
    solution = QueueingSystem(M(lam), M(mu), setup=M(alpha)).solve()
    assert sympy.cancel(solution.mean_response_time - 1 / (mu - lam) - 1 / alpha) == 0
    staggered = QueueingSystem(M(7.0), M(1), 10, setup=Setup(M(0.25), "staggered")).solve()
    plain = QueueingSystem(M(7.0), M(1), 10).solve()
    assert staggered.mean_response_time == close(plain.mean_response_time + 4)


def test_an_ipp_queues_as_its_mmpp_does():
    laws = IPP(6, 2, 1), MMPP([6, 0], [[-2, 2], [1, -1]])
    first, second = (QueueingSystem(law, Erlang(2, 3), 2, 5).solve() for law in laws)
    assert first.records() == second.records()
    assert first.loss_probability > first.full_probability


def test_a_phase_that_is_never_entered_changes_nothing():
    solution = QueueingSystem(M(1), Hyperexponential([1, 0], [2, "1/1000"])).solve()
    assert solution.decay_rate == Fraction(1, 2)


def test_the_blocks_and_r_are_open_to_inspection():
    solution = QueueingSystem(M(1), Erlang(2, 4)).solve()
    down, local, up = solution.blocks
    assert [down.tolist(), local.tolist()] == [[[0, 0], [4, 0]], [[-5, 4], [0, -5]]]
    r = solution.rate_matrix
    assert not (up + r @ local + r @ r @ down).any()
    assert solution.boundary[0].up.tolist() == [[1, 0]]
    assert (solution.phase_probabilities(2) @ r == solution.phase_probabilities(3)).all()
    with pytest.raises(ValueError, match="read-only"):
        local[0, 0] = 0


def test_percentiles_of_mmc_waits():
    solution = QueueingSystem(M(2), M(1), servers=3).solve()
    assert solution.waiting_time.percentile(95) == close(math.log(4 / 9 / 0.05))
    assert solution.waiting_time.percentile(50) == 0
    assert solution.waiting_time.cdf([-1.0, 0.0, 1.0]) == close([0, 5 / 9, 1 - 4 / 9 / math.e])


@pytest.mark.parametrize("bound", [0.3, 1e-2, 1e-9])
def test_the_smallest_capacity_is_the_first_that_meets_the_target(bound):
    arrivals, service = Hyperexponential([0.5, 0.5], [1, 9]), Erlang(2, 3)
    found = QueueingSystem(arrivals, service, 2).smallest_capacity(loss_probability=bound)
    losses = [
        QueueingSystem(arrivals, service, 2, k).solve().loss_probability for k in (found - 1, found)
    ]
    assert losses[1] <= bound < losses[0]


def test_the_smallest_number_of_servers():
    erlang_b = QueueingSystem(M(100), M(1), servers=1, capacity=1)
    assert erlang_b.smallest_servers(loss_probability=0.01) == 117
    erlang_c = QueueingSystem(M(2), M(1))
    assert erlang_c.smallest_servers(mean_waiting_time=100) == 3
    assert erlang_c.smallest_servers(wait_probability="4/9") == 3
    assert erlang_c.smallest_servers(wait_probability="0.44444444444444") == 4
    assert erlang_c.smallest_servers(lambda s: s.waiting_time.percentile(95) <= 1) == 4
    assert erlang_c.smallest_servers(wait_probability=0.5, utilization=0.3) == 7


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: QueueingSystem(M(3), M(1), 2).solve(),
            "M/M/2 is unstable: its utilization is 3/2",
        ),
        (lambda: QueueingSystem(M(0.3), M(0.1), 3).solve(), "utilization is 1,"),
        (lambda: QueueingSystem(M(2 * mu), Erlang(2, 2 * mu)).solve(), "utilization is 2,"),
        (lambda: QueueingSystem(2, M(1)), "arrivals is 2"),
        (lambda: QueueingSystem(M(1), MMPP([1], [[0]])), "independent times"),
        (lambda: QueueingSystem(M(1), M(1), servers=0), "servers is 0"),
        (lambda: QueueingSystem(M(1), M(1), 3, capacity=2), "capacity is 2 and servers is 3"),
        (lambda: QueueingSystem(M(1), M(2), setup=Deterministic(1)), "phase-type law"),
        (lambda: Setup(M(1), "lazy"), "'on_off' or 'staggered'"),
        (lambda: QueueingSystem(M(1), Deterministic(1), 2).solve(), "no method solves M/D/2"),
        (lambda: QueueingSystem(M(1), M(2)).solve("mva"), "method is 'mva'"),
        (lambda: QueueingSystem(M(1), M(2), 2).solve("pollaczek_khinchine"), "use 'birth_death'"),
        (lambda: QueueingSystem(M(1), M(2)).solve().probability(1.5), "n is 1.5"),
        (lambda: QueueingSystem(M(1), M(2)).solve().generating_function(3), "z is 3"),
        (lambda: QueueingSystem(M(1), M(2)).solve().waiting_time.percentile(100), "0 and 100"),
        (lambda: QueueingSystem(M(1), M(2), capacity=3).solve().decay_rate, "has no decay rate"),
        (lambda: QueueingSystem(M(lam), M(2)).solve().plot(), "needs numbers"),
        (lambda: QueueingSystem(M(2), M(1)).smallest_capacity(loss_probability=0.4), "above 0.5"),
        (lambda: QueueingSystem(M(2), M(1)).smallest_capacity(mean_number=4), "not a measure"),
        (lambda: QueueingSystem(M(2), M(1)).smallest_servers(), "needs a target"),
        (
            lambda: QueueingSystem(M(2), M(1)).smallest_servers(mean_response_time=0.5),
            "still missed",
        ),
        (lambda: QueueingSystem(M(9), M(1), 1, 3).smallest_servers(loss_probability=0.1), "at 3"),
    ],
)
def test_a_bad_request_says_what_is_wrong(attempt, message):
    with pytest.raises(ModelError) as error:
        attempt()
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (QueueingSystem(Erlang(100, 90.0), Erlang(100, 100)), "10,000 phases"),
        (QueueingSystem(M(1.0), Erlang(10, 10), servers=5000), "phases"),
        (QueueingSystem(Erlang(10**9, 1.0), M(1)), "phases"),
        (QueueingSystem(Erlang(2, 1.0), M(1), capacity=10**12), "levels"),
        (QueueingSystem(Erlang(2, 1), M(1), capacity=10**5), "exact=False"),
        (QueueingSystem(M(1.0), M(1), 3000, setup=M(1)), "with setup times"),
        (QueueingSystem(Erlang(2, 2 - 1e-12), M(1)), "too close"),
    ],
)
def test_work_past_a_limit_is_refused(system, message):
    with pytest.raises(LimitError, match=message):
        system.solve()


def test_a_solution_prints_exports_and_pickles():
    solution = QueueingSystem(M(2), Erlang(2, 8), capacity=3).solve()
    assert str(solution).splitlines()[0] == "M/E2/1/3, by matrix_geometric"
    assert solution.to_csv().startswith("mean_number,mean_queued,")
    wait = solution.waiting_time.mean
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.records(), copy.waiting_time.mean) == (solution.records(), wait)


def test_the_plot_shows_the_distribution():
    import matplotlib.pyplot as plt

    solution = QueueingSystem(M(1), M(2)).solve()
    ax = solution.plot()
    assert [bar.get_height() for bar in ax.patches] == close([0.5**k for k in range(1, 11)])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("jobs in the system", "probability")
    assert solution.waiting_time.plot().lines[0].get_ydata()[[0, -1]] == close([0.5, 0.995])
    plt.close("all")
