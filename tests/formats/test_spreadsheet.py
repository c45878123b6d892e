from fractions import Fraction

import numpy as np
import pytest
import sympy

from rulequeue import LimitError, ModelError, load
from tests.formats.samples import SETTINGS, sample

TWO_CLASSES = "station,servers,web,batch\ncpu,2,1,1\ndisk,1,1,2\n"
SHOP = sample("shop.csv")


def test_floats_unless_exact(loaded):
    model = loaded(".csv", "station,demand\na,2\nb,1\nc,7\nd,4\n", population=3)
    assert model.solve(exact=True).throughput == Fraction(133, 1086)
    assert isinstance(model.solve().throughput, float)
    assert model.solve().throughput == pytest.approx(133 / 1086)


@pytest.mark.parametrize("text", ["1/3", "0.1", "0.1234567890123456789012"])
def test_exact_means_the_digits_in_the_file(loaded, text):
    model = loaded(".csv", f"station,demand\na,{text}\n", population=1, think="1/7")
    assert model.solve(exact=True).throughput == 1 / (Fraction(text) + Fraction(1, 7))
    assert isinstance(model.solve().throughput, float)


@pytest.mark.parametrize("population", [{"WEB": 2, "batch": 1}, [2, 1], np.array([2, 1])])
def test_classes_and_servers(loaded, population):
    solution = loaded(".csv", TWO_CLASSES, population=population).solve(exact=True)
    assert list(solution.throughput) == [Fraction(32, 55), Fraction(2, 11)]


@pytest.mark.parametrize("delay", ["delay,", "Delay,1", ",inf"])
def test_an_open_network_with_a_delay(loaded, delay):
    model = loaded(".csv", f"station,kind,servers,d\na,,,0.25\nb,{delay},3\n", arrivals=2)
    assert list(model.solve(exact=True).queue_length) == [1, 6]


def test_settings_change_demands_and_servers(loaded):
    changes = {"cpu.servers": 2, "disk.batch": 2.0, "population.web": 2, "population.batch": 1}
    model = loaded(".csv", "station,web,batch\ncpu,1,1\ndisk,1,9\n", **changes)
    assert list(model.solve(exact=True).throughput) == [Fraction(32, 55), Fraction(2, 11)]


def test_a_symbol_as_a_setting(loaded):
    d = sympy.Symbol("d", positive=True)
    assert loaded(".csv", "station,x\na,1\nb,1\n", population=1, b=d).solve().throughput == 1 / (
        d + 1
    )


@pytest.mark.parametrize(
    "text",
    [
        SHOP.replace(",", ";").replace(".", ","),
        SHOP.replace(",", "\t"),
        SHOP.replace(",", "\t").replace(".", ","),
        SHOP.replace(",", " , ").replace("\n", " \n\xa0"),
        SHOP.replace("\n", "\n\n,,,,\n"),
        SHOP.replace("\n", ",,\n"),
        SHOP.replace("station,kind,servers", "STATION,Kind,Servers").replace("queue", "Queue"),
        SHOP.replace("0.04", '"0,04"').replace("0.8", "8E-1").replace(",2,", ",2.0,"),
        'Demands, by station; "May\n\n' + SHOP,
        "Station,demands in seconds,,,\n" + SHOP + "# measured in May\n",
        SHOP.replace("\n", ",checked\n").replace("checked", "Notes", 1),
        "sep=;\n" + SHOP.replace(",", ";").replace(".", ","),
        "".join(f",{line}\n" for line in SHOP.splitlines()),
        "".join(f"{i or ''},{line}\n" for i, line in enumerate(SHOP.splitlines())),
    ],
    ids=range(14),
)
def test_as_spreadsheets_save_it(loaded, text):
    clean = loaded(".csv", SHOP, **SETTINGS["shop.csv"]).solve(exact=True)
    assert (
        loaded(".csv", text, **SETTINGS["shop.csv"]).solve(exact=True).records() == clean.records()
    )


@pytest.mark.parametrize(
    ("rows", "decimal", "total"),
    [
        ("station,d\na,1.250", None, "1.25"),
        ("station;d\na;1,250", None, "1.25"),
        ("station;d\na;1.250\nb;0.5", None, "1.75"),
        ("station;d\na;1.250,5\nb;1 000", None, "2250.5"),
        ('station,d\na,"1,250.5"', None, "1250.5"),
        ("station;d\na;1.250", ",", "1250"),
        ("station;d\na;1.250", ".", "1.25"),
    ],
)
def test_decimal_marks(loaded, rows, decimal, total):
    model = loaded(".csv", rows, population=1, decimal=decimal)
    assert model.solve(exact=True).response_time == Fraction(total)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station;d\na;1.250", "line 2: .*'1.250', which is ambiguous"),
        ("station;d\na;0,5\nb;1.250", "line 3: .*ambiguous"),
        ('station,d\n\na,"1,250"', "line 3: .*ambiguous"),
        ("station,d\na,0,5", "line 2: it has 3 cells"),
        ("station,d,\na,0,5", "line 2: '5' is in column 3"),
        ("station,d\na", "line 2: it has 1 of"),
        ("station,d\na,", "line 2: the demand of 'd' at 'a' is empty"),
        ("station,d\na,5 ms", "line 2: .*'5 ms'"),
        ("station,d\na,5%", "line 2: .*'5%'"),
        ("station,d\na,1_0", "line 2: .*'1_0'"),
        ("station,d\na,NaN", "line 2: .*'NaN'"),
        ("station,d\na,-1", "line 2: .*negative"),
        ("station,d\na,1e999", "line 2: .*1e999"),
        ("station,d\na,1\na,2", "line 3: .*'a' is there twice"),
        ("station,d\na,1\nTotal,1", "line 3: 'Total' may be a row of totals"),
        ("station,d\n,1", "line 2: .*no name"),
        ('station,d\n"a,1\nb",2', "line 2: a quote"),
        ("station,d,D\na,1,1", "line 1: two columns"),
        ("station,kind,d\na,fifo,1", "line 2: .*'fifo'"),
        ("station,servers,d\na,1.5,1", "line 2: .*whole number"),
        ("station,kind,servers,d\na,delay,3,1", "line 2: .*a delay has one for every job"),
        ("station,d", "line 1: .*no stations"),
        ("name,d\na,1", "line 1: .*'station' column"),
        ("station,kind\na,queue", "line 1: .*column of demands"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(loaded, text, message):
    with pytest.raises(ModelError, match=rf"model\.csv: {message}"):
        loaded(".csv", text, population=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "'web' has no population"),
        ({"population": 3}, "single value.*'web', 'batch'"),
        ({"population": {"web": 1}}, "'batch' has no population"),
        ({"population": {"wbe": 1}}, "'wbe'.*'web', 'batch'"),
        ({"population": [1, 2.1]}, "'batch' is 2.1"),
        ({"population": [1, 1], "arrivals": {"web": 1}}, "'web' has a population and an arrival"),
        ({"arrivals": [0.1, 0.1], "think": 1}, "'web' is open"),
        ({"populaton": 1}, "'populaton' is unknown"),
        ({"cpu": 1}, "needs a class"),
        ({"population": [1, 1], "what_if": 1}, "no what-if block"),
    ],
)
def test_bad_settings(loaded, settings, message):
    with pytest.raises(ModelError, match=message):
        loaded(".csv", TWO_CLASSES, **settings)


def test_limits(loaded):
    with pytest.raises(LimitError, match="4 MiB"):
        loaded(".csv", b"x" * (4 * 2**20 + 1))
    with pytest.raises(LimitError, match="10,000 stations"):
        loaded(".csv", "station,d\n" + "a,1\n" * 10_001)


def test_files_that_cannot_be_read(tmp_path, loaded):
    with pytest.raises(ModelError, match=r"absent\.csv: cannot read it"):
        load(tmp_path / "absent.csv")
    with pytest.raises(ModelError, match=r"'\.xlsx' is unknown"):
        load("book.xlsx")
    with pytest.raises(ModelError, match="workbook"):
        loaded(".csv", b"PK\x03\x04")
    with pytest.raises(ModelError, match="empty"):
        loaded(".csv", "")


@pytest.mark.parametrize(
    ("text", "stations"),
    [
        ("station,d\na,1\n# old disk,5\nb,2", ["a", "b"]),
        ('station,d\n#2 disk,1\n"#b",2', ["#2 disk", "#b"]),
        ("#,station,d\n1,a,1\n2,b,2", ["a", "b"]),
        ("No.;station;d\n1;a;1\n2;b;2", ["a", "b"]),
        ('station,d,notes\na,1,"fast,\nand new"\nb,2,', ["a", "b"]),
        ("station,d,notes\na,1.0,2024\nb,2,new", ["a", "b"]),
        ("station,kind,d\nThink time,delay,1\nTotal,queue,2", ["Think time", "Total"]),
        ("station,d\nsummary service,1\nmax pool,2", ["summary service", "max pool"]),
    ],
)
def test_which_rows_are_stations(loaded, text, stations):
    solution = loaded(".csv", text, population=1).solve(exact=True)
    assert (list(solution.stations), solution.throughput) == (stations, Fraction(1, 3))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        *((f"{name},1", "totals") for name in ("Total demand", "SUM:", "Average", "Σ", "Somme")),
        *((f"{name},1", "workload") for name in ("Population", "Think time (s)", "arrival rate")),
        ("#disk,1", "switched off"),
        ("#2 disk,n/a", "'n/a'"),
        ("disk,0,5", "one decimal"),
        ('disk,1,"slow\ntape,2,old"', "a quote"),
    ],
)
def test_a_row_with_two_readings_is_refused(loaded, row, message):
    with pytest.raises(ModelError, match=f"line 3: .*{message}"):
        loaded(".csv", f"station,d,notes\ncpu,1,new\n{row}\n", population=1)
