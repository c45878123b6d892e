"""The sample models, and small JMVA files built to order."""

from pathlib import Path

MODELS = Path(__file__).parents[2] / "examples" / "models"
SETTINGS = {
    "shop.csv": {"population": {"browse": 4, "checkout": 2}, "think": 1},
    "office.jmva": {},
    "printer.pepa": {},
}


def sample(name):
    return (MODELS / name).read_text(encoding="utf-8")


def station(name, times, tag="listation", visits=1, extra=""):
    inner = "servicetimes" if tag == "ldstation" else "servicetime"
    service = "".join(f'<{inner} customerclass="{c}">{t}</{inner}>' for c, t in times.items())
    counts = "".join(f'<visit customerclass="{c}">{visits}</visit>' for c in times)
    return (
        f'<{tag} name="{name}" {extra}><servicetimes>{service}</servicetimes>'
        f"<visits>{counts}</visits></{tag}>"
    )


def jmva(classes, stations, what_if=""):
    """A class is closed if its value is an integer, and open if it is a float."""
    declared = "".join(
        f'<closedclass name="{name}" population="{value}"/>'
        if isinstance(value, int)
        else f'<openclass name="{name}" rate="{value}"/>'
        for name, value in classes.items()
    )
    lines = ["<model><parameters>", f"<classes>{declared}</classes><stations>", *stations]
    block = f"<whatIf {what_if}/>" if what_if else ""
    return "\n".join([*lines, "</stations></parameters>", block, "</model>"])
