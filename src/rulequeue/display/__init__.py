"""Tables and charts: the one way in which results are shown. Internal to rulequeue."""

from rulequeue.display.cells import cell_text
from rulequeue.display.tables import Record, Table, Tabular

__all__ = ["Record", "Table", "Tabular", "cell_text"]
