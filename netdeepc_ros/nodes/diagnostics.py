"""The entries of agents and watchdogs on ``/diagnostics``."""

from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ..agent.base import Agent
from ..agent.messages import CONTROL, PHASES
from ..agent.supervisor import State
from ..safety.hardware_agent import HardwareAgent
from ..safety.watchdog import Watchdog
from ..solvers.base import FLAGS
from .loop import Shell

DIAGNOSTICS_PERIOD = 0.5
_HARMLESS = ("bounds_active", "warm_up")
_SILENCE = 3.0  # seconds; in real time the agent drops a neighbour sooner than this
_APPLIED = FLAGS["safe_input"]


def status_name(namespace: str) -> str:
    return f"netdeepc: {namespace}"


def publish_status(node: Shell, publisher: Any, status: Callable[[], DiagnosticStatus]) -> None:
    if publisher.get_subscription_count():
        report = DiagnosticArray(status=[status()])
        report.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(report)


def agent_status(agent: Agent, namespace: str, now: float) -> DiagnosticStatus:
    last, quality, supervisor = agent.recorder.last, agent.planner.quality, agent.supervisor
    neighbours, heard = agent.settings.neighbours, agent.links.heard
    silent = [name for name in neighbours if now - heard.get(name, -_SILENCE) > _SILENCE]
    errors = [supervisor.fault] * bool(supervisor.fault)
    errors += ["emergency stop"] * (supervisor.state is State.LATCHED)
    flags = last.flags if last and agent.phase == CONTROL else ()
    warnings = [f"silent neighbour {name}" for name in silent]
    warnings += [FLAGS[flag] for flag in flags if flag not in _HARMLESS]
    if isinstance(agent, HardwareAgent):
        warnings = _hardware_warnings(agent, warnings, troubled=bool(errors))
    warnings += quality.get("warnings", ())

    def figure(value: float | None) -> str:
        return "unknown" if value is None else f"{value:.3g}"

    values = {
        "phase": PHASES[agent.phase],
        "supervisor": supervisor.state.name.lower(),
        "step": last.step if last else "",
        "samples": quality.get("samples", ""),
        "prediction error": figure(quality.get("error")),
        "error of holding the last value": figure(quality.get("hold_error")),
        "step time (ms)": figure(1e3 * last.seconds if last else None),
        "plan age": last.plan_age if last else "",
        "rounds": last.rounds if last else "",
        "fallbacks": agent.recorder.fallbacks,
        "silent neighbours": " ".join(silent),
        "dropped messages": sum(agent.dropped.values()),
    }
    return _status(namespace, agent.name, errors, warnings, PHASES[agent.phase], values)


def _hardware_warnings(agent: HardwareAgent, others: list[str], *, troubled: bool) -> list[str]:
    """An agent only asks for the safe input. Whether that was sent is for its guard to say."""
    found = agent.warnings + ["the clock has stopped"] * agent.clock_stopped
    found += [warning for warning in others if warning != _APPLIED]
    wanted = troubled or agent.clock_stopped or _APPLIED in others
    if wanted and agent.supervisor.engaged and agent.guard.actuators:
        sent = agent.guard.safe_input_sent
        found.append(_APPLIED if sent else "no actuator has confirmed the safe command")
    return found


def watchdog_status(watchdog: Watchdog, node: Shell) -> DiagnosticStatus:
    problems = watchdog.problems()
    safe = watchdog.engaged and watchdog.subscribed and not watchdog.driving
    errors = problems if watchdog.engaged or watchdog.latch.latched else []
    warnings = [_APPLIED] * bool(safe and problems) if errors else problems
    command = "safe" if safe else "live" if watchdog.engaged else "none yet"
    values = {"command": command, "dropped messages": sum(watchdog.dropped.values())}
    name = node.get_fully_qualified_name()
    return _status(name, watchdog.shown_as, errors, warnings, "guarding", values)


def _status(
    name: str,
    hardware: str,
    errors: list[str],
    warnings: list[str],
    otherwise: str,
    values: Mapping[str, Any],
) -> DiagnosticStatus:
    healthy = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if errors else healthy,
        name=status_name(name),
        hardware_id=hardware,
        message="; ".join(errors + warnings) or otherwise,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
