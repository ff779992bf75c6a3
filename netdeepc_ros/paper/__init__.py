"""The paper's objects, to examine from Python. docs/method.md has an example."""

from ..learning.hankel import hankel, local_hankel, persistently_exciting
from ..learning.identifiability import global_condition, local_condition
from ..solvers.flow.raw import RawFlow, RawSolution
from ..solvers.flow.tuning import Tuning
from .tuning import flow_tuning

__all__ = [
    "RawFlow",
    "RawSolution",
    "Tuning",
    "flow_tuning",
    "global_condition",
    "hankel",
    "local_condition",
    "local_hankel",
    "persistently_exciting",
]
