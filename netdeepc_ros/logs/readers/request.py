"""Which signals are wanted, and where the scenario says that each may stand."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

from ...core.errors import InputError, listed
from ...scenario.log_mapping import Source
from ...scenario.model import Scenario
from .sheets.names import Header, words
from .sheets.units import without_unit

TELEMETRY = "telemetry"  # the topic on which each agent publishes its signals


class Request:
    """One call of ``load_logs``: the signals to find, and the notes gathered for the user."""

    def __init__(
        self,
        scenario: Scenario,
        required: Sequence[str],
        optional: Sequence[str],
        paths: Sequence[Path],
    ) -> None:
        self.scenario = scenario
        self.options = scenario.data
        self.required = tuple(required)
        self.signals = tuple(dict.fromkeys([*required, *optional]))
        self.optional = set(optional) - set(required)
        self.states = {c for spec in scenario.agents.values() for c in spec.state_columns}
        self.inputs = {c for spec in scenario.agents.values() for c in spec.input_columns}
        self.known = set(scenario.columns)
        self.disturbances = self.known - self.states - self.inputs
        self.unused_keys = dict(self.options.where)
        self._rank = {signal: rank for rank, signal in enumerate(self.signals)}
        self.notes: list[str] = []
        self.first_missing = ""
        self._owners = _owners(paths, list(scenario.agents))
        if states := [signal for signal in self.options.input_shift if signal not in self.inputs]:
            raise InputError(
                f"{scenario.source}: data.input_shift: {listed(states)} is a state; "
                "name inputs only"
            )

    def note_missing(self, place: str) -> None:
        self.first_missing = self.first_missing or place
        self.notes.append(f"{place}: missing, NaN or infinite; samples that need it are left out")

    def wrote(self, header: Header) -> bool:
        """Whether a file is one that this package wrote for the scenario."""
        return header.own_form and len(header.names) > 2 and header.names[2] in self.known

    @cached_property
    def by_agent(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {name: [] for name in self.scenario.agents}
        for signal in self.signals:
            found[signal.split(".")[0]].append(signal)
        return found

    @cached_property
    def signal_names(self) -> set[tuple[str, ...]]:
        """The words of the names under which any of the scenario's signals may stand."""
        mapped = [series_name(source) for source in self.options.columns.values()]
        return {words(without_unit(name)) for name in [*self.known, *mapped]}

    def candidates(self, path: Path, header: Header) -> list[str]:
        """The wanted signals that a file may hold, found without trying each in each file."""
        keys = [*map(words, header.names), *header.plain]
        if any(TELEMETRY in key for key in keys):
            return list(self.signals)
        found = {signal for key in keys for signal in self._by_words.get(key, ())}
        found.update(self.options.columns, self._hardware)
        if owner := self._owners.get(path):
            found.update(self.by_agent[owner])
        return sorted(found & self._rank.keys(), key=self._rank.__getitem__)

    def sources(self, signal: str, path: Path, keyed: bool = False) -> Iterator[Source]:
        """The places to try, in order: mapped, own name, telemetry, hardware topic, bare name.

        A bare name must say whose signal it is, unless the file's rows are ``keyed`` by agent.
        """
        agent, bare = signal.split(".", 1)
        owner = self._owners.get(path)
        mapped = self.options.columns.get(signal)
        if mapped and mapped.file:
            if fnmatch(path.name, mapped.file) or fnmatch(str(path), f"*/{mapped.file}"):
                yield mapped
        elif mapped:
            anonymous = isinstance(mapped.column, int) or self._uses[_place(mapped)] > 1
            if not anonymous or owner in (None, agent):
                yield mapped
        yield Source(column=signal)
        if not mapped:
            yield Source(topic=f"{agent}/{TELEMETRY}", joint=bare, field="position")
            if signal in self._hardware:
                yield self._hardware[signal]
            if owner == agent or (owner is None and (keyed or self._is_clear(signal))):
                yield Source(column=bare)

    def _is_clear(self, signal: str) -> bool:
        """Whether a bare name is one agent's alone, or a disturbance that several measure."""
        bare = signal.split(".", 1)[1]
        return self._uses[bare] == 1 or self._uses[bare] == self._disturbance_uses[bare]

    def refuse_shared(self, path: Path | str, places: dict[str, str]) -> None:
        """Two signals in one place are a slip, unless both are disturbances or name their file."""
        first: dict[str, str] = {}
        for signal, place in places.items():
            other = first.setdefault(place, signal)
            mapped = (self.options.columns.get(s, Source()) for s in (signal, other))
            meant = {signal, other} <= self.disturbances or all(source.file for source in mapped)
            if other != signal and not meant:
                raise InputError(
                    f"{path}: {other} and {signal} are both read from {place}; correct "
                    "data.columns, or with one file an agent, name each file after its agent"
                )

    @cached_property
    def _by_words(self) -> dict[tuple[str, ...], list[str]]:
        index: dict[tuple[str, ...], list[str]] = {}
        for signal in self.signals:
            bare = signal.split(".", 1)[1]
            for name in (signal, bare) if self._is_clear(signal) else (signal,):
                for key in {words(name), words(without_unit(name))}:
                    index.setdefault(key, []).append(signal)
        return index

    @cached_property
    def _uses(self) -> Counter[object]:
        bare = (signal.split(".", 1)[1] for signal in self.scenario.columns)
        return Counter([*bare, *map(_place, self.options.columns.values())])

    @cached_property
    def _disturbance_uses(self) -> Counter[str]:
        return Counter(signal.split(".", 1)[1] for signal in self.disturbances)

    @cached_property
    def _hardware(self) -> dict[str, Source]:
        return {
            f"{name}.{channel.signal}": Source(
                topic=channel.topic,
                joint=channel.joint,
                field=channel.field,
                scale=channel.scale,
                offset=channel.offset,
                unwrap=channel.unwrap,
            )
            for name, spec in self.scenario.agents.items()
            if spec.hardware
            for channel in spec.hardware.sensors + spec.hardware.inputs
        }


def series_name(source: Source) -> str:
    """A source as one name; for a topic, the one that PlotJuggler gives its series."""
    index = "" if source.index is None else f"[{source.index}]"
    if not source.topic:
        return f"{source.column}{index}"
    return "/".join(filter(None, (source.topic, source.joint, source.field or "data"))) + index


def _place(source: Source) -> Source:
    return replace(source, scale=1.0, offset=0.0)


def _owners(paths: Sequence[Path], agents: Sequence[str]) -> dict[Path, str]:
    """The agent that each file or its folder is named after, when there is one file an agent."""
    if len(paths) < 2:
        return {}
    by_words = {words(name): name for name in agents}
    owners = {}
    for path in paths:
        stem = words(path.stem)
        parts = [stem[i : i + n] for n in range(len(stem), 0, -1) for i in range(len(stem) - n + 1)]
        named = [by_words[part] for part in (*parts, words(path.parent.name)) if part in by_words]
        if named:
            owners[path] = named[0]
    return owners if len(set(owners.values())) > 1 else {}
