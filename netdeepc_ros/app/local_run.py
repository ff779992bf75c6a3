"""A run on the local transport."""

import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..agent.messages import PLANT
from ..agent.records import Record, Sample
from ..core.errors import NetdeepcError
from ..logs.log import Log
from ..logs.table import write_whole
from ..results.assemble import assemble, merge_logs
from ..results.folder import read_about, save_local_log
from ..results.journal import Entry, journal_line, journal_path, node_folder
from ..results.result import Result
from ..simulation.dynamics import Step
from ..simulation.machines import make_agent, make_plant
from ..simulation.network import Faults, LocalNetwork
from .preparation import Prepared
from .progress import Progress

Outcome = tuple[Result, NetdeepcError | None]


class LocalRun:
    """The machines on the local transport, with their records kept in memory."""

    def __init__(
        self,
        prepared: Prepared,
        progress: Progress | None = None,
        dynamics: Step | None = None,
        faults: Faults | None = None,
    ) -> None:
        self._prepared, self._progress, scenario = prepared, progress, prepared.scenario
        self._about = {"transport": "local", "started": time.time()}
        self._journals: dict[str, list[Entry]] = defaultdict(list)
        self._samples: dict[str, list[Sample]] = defaultdict(list)
        agents = [
            make_agent(scenario.settings(name), prepared.job, prepared.logs.get(name))
            for name in scenario.agents
        ]
        machines = [*agents, make_plant(scenario, prepared.job, dynamics)]
        if faults is None and scenario.plant and (links := scenario.plant.links):
            faults = Faults(
                links.loss, 0.0, links.delay, links.jitter, links.seed, agents_only=True
            )
        self.network = LocalNetwork(scenario.topology, machines, self._save, faults)

    def _save(self, name: str, records: list[Record]) -> None:
        now = time.time()
        for record in records:
            if type(record) is Sample:
                self._samples[name].append(record)
            else:
                self._journals[name].append((now, record))
        if self._progress:
            self._progress.take(name, records)

    def local_log(self, name: str) -> Log:
        if name in self._prepared.logs:
            return self._prepared.logs[name]
        columns, samples = self._prepared.scenario.settings(name).columns, self._samples[name]
        values = np.array([sample.row for sample in samples]).reshape(len(samples), len(columns))
        return Log(columns, np.array([sample.step for sample in samples], dtype=np.int64), values)

    def outcome(self, folder: Path | None = None) -> Outcome:
        """End whatever still runs, and put the result together."""
        scenario, machines = self._prepared.scenario, self.network.machines.values()
        for machine in machines:
            machine.finish()
        self.network.run()
        logs = {name: self.local_log(name) for name in scenario.agents}
        about = read_about(folder) if folder else self._about
        if folder:
            for name, entries in self._journals.items():
                node_folder(folder, name).mkdir(parents=True, exist_ok=True)
                write_whole(journal_path(folder, name), (journal_line(*entry) for entry in entries))
                if name != PLANT and self._prepared.job.collect:
                    save_local_log(folder, scenario, name, logs[name])
        log = merge_logs(scenario, list(logs.values()))
        failure = next((machine.failure for machine in machines if machine.failure), None)
        return assemble(scenario, self._journals, log, about, folder), failure
