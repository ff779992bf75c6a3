"""``report.html``: one self-contained page with no script."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from .charts import Line, chart, network
from .digest import distances_to_target, headline, remarks, verdict
from .learned import learned_charts
from .result import Result
from .signals import Signals

_MOST_AGENTS = 250  # with charts of their own
_OPEN_ROWS = 12  # of a table, before it folds
_MOST_LEARNED = 24  # agents whose predictors are drawn
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1120px;
margin:24px auto;padding:0 16px;overflow-wrap:anywhere}
h1{margin:0}h2{margin:28px 0 8px;font-size:19px;border-bottom:1px solid #d8dde4}
dl{display:flex;flex-wrap:wrap;gap:8px;margin:14px 0}dl div{background:#f1f4f8;padding:6px 12px;
border-radius:6px}dt,.legend,.quiet{color:#566070;font-size:13px}dd{margin:0;font-weight:600}
.charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(420px,100%),1fr));
gap:4px 24px}
figure{margin:6px 0}figcaption{font-weight:600}svg{width:100%}svg text{font-size:11px;fill:#566070}
svg path{fill:none;stroke-linecap:round;stroke-linejoin:round}.grid{stroke:#e4e8ed}
.edge{stroke:#a9b2be}
.signal{stroke-width:1.7}.thin{stroke-width:1;opacity:.7}.signal:hover{stroke-width:3;opacity:1}
.legend span{margin-right:14px;display:inline-block}
.legend i{display:inline-block;width:14px;height:3px;margin-right:5px;vertical-align:middle}
table{border-collapse:collapse}td,th{text-align:left;padding:3px 14px 3px 0;vertical-align:top;
border-bottom:1px solid #e4e8ed;overflow-wrap:normal}td:last-child{overflow-wrap:anywhere}
.scroll{overflow-x:auto}summary{cursor:pointer;padding:2px 0}
.agents{display:flex;flex-wrap:wrap;gap:0 18px}.agents details[open]{flex-basis:100%}
.verdict{background:#eaf6f0;border-left:4px solid #009e73;padding:8px 12px;margin:12px 0}
.failure{background:#fdecea;border-color:#d55e00}.doubt{background:#fdf5e2;border-color:#e69f00}
.verdict p,.verdict ul{margin:2px 0}.band{opacity:.18}
"""


def render_report(result: Result) -> str:
    scenario, summary = result.scenario, result.summary
    troubled = {e["agent"]: e["text"] for e in summary["events"] if e["level"] != "info"}
    figures = "".join(f"<div><dt>{k}</dt><dd>{escape(v)}</dd></div>" for k, v in headline(result))
    body = [
        f"<h1>{escape(scenario.name)}</h1>",
        _verdict(result, troubled=bool(troubled)),
        f'<p class="quiet">{escape(summary["transport"])} transport, {summary["solver"]} solver, '
        f"horizon {scenario.control.horizon}, sample time {scenario.sample_time:g} s</p>",
        f"<dl>{figures}</dl>",
        _section("Overview", _charts([network(scenario, troubled), *_overview(result)])),
        _section("Rehearsal", _rehearsal(summary.get("rehearsal"))),
        _section("Solver", _charts(_solver(result))),
        _section("Faults and remarks", _faults(result)),
        _section("Data quality", _quality(summary["data_quality"])),
        _section("Agents", _agents(result, troubled)),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(scenario.name)}: netdeepc run</title><style>{_STYLE}</style></head>\n"
        "<body>" + "\n".join(body) + "</body></html>\n"
    )


def _verdict(result: Result, *, troubled: bool) -> str:
    (good, said), failure = verdict(result), result.summary["failure"]
    kind = "failure" if failure or not good else "doubt" * troubled
    parts = [f"<p><b>{escape(said)}</b></p>"]
    if check := result.summary.get("check"):
        items = "".join(f"<li>{escape(text)}</li>" for text in check["warnings"][:_OPEN_ROWS])
        parts += [f"<p>Check before control: {escape(check['verdict'])}</p>", f"<ul>{items}</ul>"]
    return f'<div class="verdict {kind}">{"".join(parts)}</div>'


def _rehearsal(rehearsal: Mapping[str, Any] | None) -> str:
    if not rehearsal:
        return ""
    rows = []
    for k, (cost, errors) in enumerate(zip(rehearsal["cost"], rehearsal["setpoint_error"])):
        worst = max(errors, key=lambda column: errors[column]["rms"], default=None)
        error = f"{errors[worst]['rms']:.3g} ({worst})" if worst else ""
        rows.append((f"refit {k}" if k else "best fit", f"{cost:.4g}", error))
    note = (
        '<p class="quiet">No hardware moved. Each plant was learned from the logs, and has their '
        "noise. The other figures on this page are those of the best fit.</p>"
    )
    return note + _table(("plant", "cost", "largest rms error from a set-point"), rows)


def _section(title: str, content: str) -> str:
    return f"<h2>{title}</h2>{content}" if content else ""


def _charts(figures: Iterable[str]) -> str:
    joined = "".join(figures)
    return f'<div class="charts">{joined}</div>' if joined else ""


def _overview(result: Result) -> list[str]:
    if not len(result.steps):
        return []
    distance = Line("distance to target", distances_to_target(result))
    return [
        chart("Distance to target", result.time, [distance], from_zero=True),
        *Signals(result).charts(list(result.scenario.agents.values())),
    ]


def _solver(result: Result) -> list[str]:
    rounds = Line("rounds", np.array(result.summary["rounds"], dtype=float))
    times = Line("step time", 1e3 * np.array(result.summary["step_seconds"]))
    ages = Line("plan age", np.array(result.summary["plan_age"], dtype=float))
    return [
        *(
            [chart("Age of the oldest plan (steps)", result.time, [ages], from_zero=True)]
            if ages.values.any()
            else []
        ),
        chart("Rounds (longest chain of messages)", result.time, [rounds], from_zero=True),
        chart("Step time (ms)", result.time, [times], from_zero=True),
    ]


def _table(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def table(part: Sequence[Sequence[object]]) -> str:
        cells = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in part)
        titles = "".join(f"<th>{title}</th>" for title in head)
        lines = "".join(f"<tr>{line}</tr>" for line in (titles, *cells))
        return f'<div class="scroll"><table>{lines}</table></div>'

    rest = rows[_OPEN_ROWS:]
    more = f"<details><summary>{len(rest)} more</summary>{table(rest)}</details>" if rest else ""
    return table(rows[:_OPEN_ROWS]) + more if rows else ""


def _faults(result: Result) -> str:
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks(result))
    rows = [
        (
            f"{e['seconds']:.2f}",
            "" if e["step"] is None else e["step"],
            e["agent"],
            e["level"],
            e["text"],
        )
        for e in result.summary["events"]
        if e["level"] != "info" or result.scenario.realtime
    ]
    events = _table(("seconds", "step", "agent", "level", "event"), rows)
    return f"<ul>{items}</ul>{events}" if items or events else "<p>None.</p>"


def _quality(qualities: Mapping[str, Mapping[str, Any]]) -> str:
    def number(value: float | None) -> str:
        return "too few samples" if value is None else f"{value:.2g}"

    worst_first = sorted(
        qualities.items(), key=lambda q: (not q[1]["warnings"], -(q[1]["error"] or 0))
    )
    rows = [
        (
            *(name, q["samples"], q["episodes"], number(q["error"]), number(q["hold_error"])),
            *("met" if q["condition_ii"] else "not met", "; ".join(q["warnings"])),
        )
        for name, q in worst_first
    ]
    head = ("agent", "samples", "episodes", "prediction error", "holding the last value")
    note = (
        '<p class="quiet">Errors are on rows held out from learning, relative to each state\'s '
        "spread; worst first. Neither solver needs condition (ii).</p>"
    )
    return note + _table((*head, "condition (ii)", "warnings"), rows) if rows else ""


def _agents(result: Result, troubled: Mapping[str, str]) -> str:
    specs, signals = list(result.scenario.agents.values()), Signals(result)
    first = sorted(result.scenario.agents, key=lambda name: name not in troubled)[:_MOST_LEARNED]
    learned = learned_charts(result, first)
    note = ""
    if len(specs) > _MOST_AGENTS:
        note = f'<p class="quiet">{_MOST_AGENTS} of {len(specs)}; trajectory.csv has them all.</p>'
        specs = sorted(specs, key=lambda spec: spec.name not in troubled)[:_MOST_AGENTS]
    figures = {s.name: _charts([*signals.charts([s]), *learned.get(s.name, ())]) for s in specs}
    folds = "".join(
        f"<details{' open' * (len(specs) <= 4)}><summary>{name}</summary>"
        f'<div id="agent-{name}">{charts}</div></details>'
        for name, charts in figures.items()
        if charts
    )
    return f'{note}<div class="agents">{folds}</div>' if folds else ""
