"""An agent's entry on ``/diagnostics``."""

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from ..agent.base import Agent
from ..agent.messages import PHASES
from ..agent.supervisor import State
from ..solvers.base import FLAGS

_HARMLESS = ("bounds_active", "warm_up")
_SILENCE = 3.0  # seconds; in real time the agent drops a neighbour sooner than this


def status_name(namespace: str) -> str:
    return f"netdeepc: {namespace}"


def agent_status(agent: Agent, namespace: str, now: float) -> DiagnosticStatus:
    last, quality = agent.recorder.last, agent.planner.quality
    neighbours, heard = agent.settings.neighbours, agent.links.heard
    silent = [name for name in neighbours if now - heard.get(name, -_SILENCE) > _SILENCE]
    fault, latched = agent.supervisor.fault, agent.supervisor.state is State.LATCHED
    errors = [fault] * bool(fault) + ["emergency stop"] * latched
    warnings = [f"silent neighbour {name}" for name in silent]
    warnings += [FLAGS[flag] for flag in (last.flags if last else ()) if flag not in _HARMLESS]
    warnings += quality.get("warnings", ())

    def figure(value: float | None) -> str:
        return "unknown" if value is None else f"{value:.3g}"

    values = {
        "phase": PHASES[agent.phase],
        "step": last.step if last else "",
        "samples": quality.get("samples", ""),
        "prediction error": figure(quality.get("error")),
        "error of holding the last value": figure(quality.get("hold_error")),
        "step time (ms)": figure(1e3 * last.seconds if last else None),
        "rounds": last.rounds if last else "",
        "fallbacks": agent.recorder.fallbacks,
        "silent neighbours": " ".join(silent),
        "dropped messages": sum(agent.dropped.values()),
    }
    healthy = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
    return DiagnosticStatus(
        level=DiagnosticStatus.ERROR if errors else healthy,
        name=status_name(namespace),
        hardware_id=agent.name,
        message="; ".join(errors + warnings) or PHASES[agent.phase],
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
