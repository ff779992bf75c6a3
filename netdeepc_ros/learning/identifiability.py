"""The paper's two sufficient conditions for the matrices H_i to span every trajectory."""

from dataclasses import dataclass

from ..core.errors import listed
from ..logs.log import Log
from ..scenario.flow_rules import full_depth
from ..scenario.model import AgentSettings, Scenario
from .hankel import persistently_exciting, run_starts

_MOST_ROWS = 1500  # a rank test of this size takes a few seconds
_BUDGET = 3e9  # rows cubed, summed over the agents that ``describe`` tests
_LEAST_COST = 2e7  # what a test on a long log costs however few its rows


@dataclass(frozen=True)
class _Condition:
    """That some signals be persistently exciting of some order."""

    signals: tuple[str, ...]
    order: int

    @property
    def rows(self) -> int:
        return len(self.signals) * self.order

    def runs(self, log: Log) -> int:
        return len(run_starts(log, self.order))

    def holds(self, log: Log) -> bool:
        enough = self.runs(log) >= self.rows
        return enough and persistently_exciting(log.select(self.signals), self.order)


def global_condition(scenario: Scenario, log: Log) -> bool:
    """Condition (i): all inputs together are persistently exciting of order n + τ."""
    return _global(scenario).holds(log)


def local_condition(settings: AgentSettings, log: Log) -> bool:
    """Condition (ii) for one agent: its inputs and its neighbours' states, of order n_i + τ.

    A Hankel matrix of more than 1,500 rows is not tested, and counts as not meeting it.
    """
    condition = _local(settings)
    return condition.rows <= _MOST_ROWS and condition.holds(log)


def describe(scenario: Scenario, log: Log) -> list[str]:
    """A few lines on both conditions, in bounded time whatever the network and the log."""
    return [
        f"The paper's conditions at depth {full_depth(scenario.control)} (sufficient for its "
        "full-depth Hankel matrices; sweep and flow need neither):",
        f"  condition (i), all inputs together: {_describe_global(scenario, log)}",
        f"  condition (ii), each agent alone: {_describe_local(scenario, log)}",
    ]


def _global(scenario: Scenario) -> _Condition:
    agents = scenario.agents.values()
    inputs = tuple(column for spec in agents for column in spec.input_columns)
    return _Condition(
        inputs, sum(len(spec.states) for spec in agents) + full_depth(scenario.control)
    )


def _local(settings: AgentSettings) -> _Condition:
    n = len(settings.spec.states)
    return _Condition(settings.columns_of(())[n:], n + full_depth(settings.control))


def _describe_global(scenario: Scenario, log: Log) -> str:
    condition = _global(scenario)
    order, rows, runs = condition.order, condition.rows, condition.runs(log)
    if runs < rows:
        return (
            f"not met (order {order} needs {rows + order - 1} samples in one episode, or {rows} "
            f"runs of {order} samples; the log has {runs} such runs)"
        )
    if rows > _MOST_ROWS:
        return f"not tested (the log is long enough, but the matrix has {rows} rows)"
    if condition.holds(log):
        return f"met (persistently exciting of order {order})"
    return f"not met (the log is long enough, but not persistently exciting of order {order})"


def _describe_local(scenario: Scenario, log: Log) -> str:
    short, dependent, untested = [], [], []
    runs: dict[int, int] = {}
    budget = _BUDGET
    for name in scenario.agents:
        condition = _local(scenario.settings(name))
        if condition.order not in runs:
            runs[condition.order] = condition.runs(log)
        cost = max(condition.rows**3, _LEAST_COST, 100 * len(log) * len(condition.signals))
        if runs[condition.order] < condition.rows:
            short.append(name)
        elif cost > budget:
            untested.append(name)
        else:
            budget -= cost
            dependent += [] if condition.holds(log) else [name]
    groups = (("log too short", short), ("signals dependent", dependent), ("not tested", untested))
    details = "; ".join(f"{reason}: {listed(names, 5)}" for reason, names in groups if names)
    if not details:
        return "met by every agent"
    met = len(scenario.agents) - len(short) - len(dependent) - len(untested)
    verdict = "not met" if short or dependent else "undecided"
    return f"{verdict} ({met} of {len(scenario.agents)} agents meet it; {details})"
