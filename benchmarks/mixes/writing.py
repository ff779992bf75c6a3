"""One way to write a mix down as a scenario: with some units, names and order."""

from typing import Any, NamedTuple

import numpy as np

from netdeepc_ros.logs.log import Log

from .features import generator
from .task import CALM_FROM, LOADED_FROM, PERIOD, STEPS, Mix


class Units(NamedTuple):
    """A written value is ``scale`` times the plain one, plus ``zero``."""

    scale: np.ndarray
    zero: np.ndarray

    @classmethod
    def draw(cls, mix: Mix, purpose: str, count: int, *, plain: bool) -> "Units":
        rng = generator(mix.seed, purpose)
        scale = 10.0 ** rng.integers(-3, 6, count)
        zeros = rng.choice([0, 300, 1000], count)
        if plain or not mix.has("scales"):
            scale = np.ones(count)
        return cls(scale, scale * zeros if mix.has("offsets") and not plain else 0 * scale)

    def written(self, plain: np.ndarray) -> np.ndarray:
        return plain * self.scale + self.zero


class Writing:
    """With ``plain`` it has no units, and with ``shuffled`` other names and another order."""

    def __init__(self, mix: Mix, *, plain: bool = False, shuffled: bool = False) -> None:
        self._mix = mix
        plant = mix.plant
        self._order = list(range(plant.agents))
        self._names = [f"a{k}" for k in self._order]
        self._edges = plant.edges
        if shuffled:
            rng = generator(mix.seed, "order")
            self._names = [f"n{k}" for k in rng.permutation(plant.agents)]
            self._order = rng.permutation(plant.agents).tolist()
            self._edges = [edge[::-1] for edge in reversed(plant.edges)]
        self._x = Units.draw(mix, "state units", len(plant.measured), plain=plain)
        self._u = Units.draw(mix, "input units", len(plant.owner_of_u), plain=plain)
        self._d = Units.draw(mix, "disturbance unit", 1, plain=plain)
        self._z = Units(np.ones(len(plant.A)), np.zeros(len(plant.A)))
        self._z.scale[plant.measured], self._z.zero[plant.measured] = self._x
        self._disturbed = np.unique(plant.owner_of_z[plant.E != 0])
        self.states = [f"{self._names[agent]}.x{k}" for k, agent in enumerate(plant.owner_of_x)]
        self.inputs = [f"{self._names[agent]}.u{k}" for k, agent in enumerate(plant.owner_of_u)]
        self._columns = self.states + self.inputs + [f"{self._names[k]}.d" for k in self._disturbed]
        disturbances = np.repeat(self._d, len(self._disturbed), axis=1)
        self._all = Units(*np.hstack([self._x, self._u, disturbances]))

    @property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of the states, and of the inputs."""
        return self._x.scale, self._u.scale

    def plain(self, columns: tuple[str, ...], table: np.ndarray) -> np.ndarray:
        """A table's states, inputs and disturbances, in the mix's own order and units."""
        picked = table[:, [columns.index(column) for column in self._columns]]
        return (picked - self._all.zero) / self._all.scale

    def translated(self, log: Log, source: "Writing") -> Log:
        values = self._all.written(source.plain(log.columns, log.values))
        return Log(tuple(self._columns), log.steps, values)

    def scenario(self) -> dict[str, Any]:
        mix = self._mix
        names = self._names
        return {
            "format": 1 if mix.has("format_1") else 3 if mix.has("format_3") else 2,
            "sample_time": PERIOD,
            "steps": STEPS,
            "realtime": mix.has("realtime"),
            "agents": {names[k]: self._states_of(k) | self._inputs_of(k) for k in self._order},
            "edges": [[names[one], names[other]] for one, other in self._edges],
            "limits": self._limits(),
            "control": self._control(),
            "collection": self._collection(),
            "plant": self._dynamics() | self._surroundings(),
        }

    def _states_of(self, agent: int) -> dict[str, Any]:
        mix = self._mix
        own = mix.plant.owner_of_x == agent
        entry: dict[str, Any] = {"states": [f"x{k}" for k in np.flatnonzero(own)]}
        if mix.gives_weights:
            entry["Q"] = (mix.Q / self._x.scale**2)[own].tolist()
        elif mix.gives_tolerance:
            entry["tolerance"] = (self._x.scale / np.sqrt(mix.Q))[own].tolist()
        if mix.has("state_bounds"):
            entry["x_min"], entry["x_max"] = self._x.written(mix.state_bounds)[:, own].tolist()
        if agent in self._disturbed:
            entry["disturbances"] = ["d"]
            entry["forecast"] = self._weather() if mix.has("forecast") else None
        aimed = own if mix.has("whole_equilibria") else own & mix.plant.aimed
        if mix.has("path") and aimed.any():
            path = self._x.written(mix.state_targets[: mix.changed + 1])
            entry["reference"] = {f"x{k}": path[:, k].tolist() for k in np.flatnonzero(aimed)}
        elif mix.has("setpoints") and aimed.any():
            entry |= self._setpoint(agent, aimed, 0)
            if mix.has("schedule"):
                time = round(mix.changed * PERIOD, 6)
                entry["schedule"] = [{"time": time} | self._setpoint(agent, aimed, mix.changed)]
        return entry

    def _setpoint(self, agent: int, aimed: np.ndarray, step: int) -> dict[str, Any]:
        mix = self._mix
        states = np.where(aimed, self._x.written(mix.state_targets[step]), None)
        inputs = self._u.written(mix.input_targets[step])[mix.plant.owner_of_u == agent]
        entry = {"setpoint": states[mix.plant.owner_of_x == agent].tolist()}
        if mix.has("whole_equilibria") and len(inputs):
            entry["setpoint_input"] = inputs.tolist()
        return entry

    def _inputs_of(self, agent: int) -> dict[str, Any]:
        mix = self._mix
        own = np.flatnonzero(mix.plant.owner_of_u == agent)
        if not len(own):
            return {}
        scale = self._u.scale
        values = {"u_safe": self._u.zero}
        if mix.gives_weights:
            values["R"] = mix.R / scale**2
            values["R_change"] = mix.R_change / scale**2
        if mix.has("input_bounds"):
            values["u_min"], values["u_max"] = self._u.written(mix.input_bounds)
        if mix.has("rate_limits"):
            values["du_max"] = mix.rates * scale
        entry: dict[str, Any] = {key: value[own].tolist() for key, value in values.items()}
        if mix.has("price"):
            prices = mix.prices[: CALM_FROM + 1] / scale
            entry["price"] = {f"u{k}": prices[:, k].tolist() for k in own}
        return entry | {"inputs": [f"u{k}" for k in own]}

    def _weather(self) -> dict[str, list[float]]:
        return {"d": self._d.written(self._mix.disturbance[: CALM_FROM + 1]).tolist()}

    def _limits(self) -> list[dict[str, Any]]:
        units = Units(*np.hstack([self._x, self._u]))
        entries = []
        for limit in self._mix.limits:
            weights = np.append(limit.on_states, limit.on_inputs) / units.scale
            terms = {name: float(w) for name, w in zip(self.states + self.inputs, weights) if w}
            entries.append({"sum": terms, "max": float(limit.most + weights @ units.zero)})
        return entries

    def _control(self) -> dict[str, Any]:
        mix = self._mix
        return {
            "horizon": mix.horizon,
            "terminal": mix.terminal,
            "window": 2 if mix.has("format_1") and mix.has("lagging_actuator") else None,
            "offset_free": mix.offset_free,
            "preview": not mix.has("no_preview"),
            "delay": int(mix.has("delay")),
            "adapt": mix.has("adapt"),
            "region": max(2, mix.plant.agents // 2) if mix.has("regions") else None,
        }

    def _collection(self) -> dict[str, Any]:
        """Format 1 leaves nothing to the agents, and without bounds they know no input's size."""
        mix = self._mix
        section: dict[str, Any] = {}
        if mix.has("format_1") or not mix.has("input_bounds"):
            owners = mix.plant.owner_of_u
            sizes = {self._names[k]: self._u.scale[owners == k].tolist() for k in set(owners)}
            section["amplitude"] = sizes
        if mix.has("format_1") and mix.noise:
            section |= {"samples": 600, "hold": 3}
        return section

    def _dynamics(self) -> dict[str, Any]:
        plant = self._mix.plant
        scale, zero = self._z
        A = scale[:, None] * plant.A / scale
        B = scale[:, None] * plant.B / self._u.scale
        E = scale[:, None] * plant.E[:, None] / self._d.scale
        offset = zero - A @ zero - B @ self._u.zero - E @ self._d.zero
        start = self._z.written(self._mix.start)
        section: dict[str, Any] = {key: {} for key in ("A", "B", "C", "E", "offset", "x0")}
        for agent in self._order:
            name = self._names[agent]
            own = plant.owner_of_z == agent
            section["A"][name] = self._blocks(A[own], plant.owner_of_z)
            if B[own].any():
                section["B"][name] = self._blocks(B[own], plant.owner_of_u)
            if (seen := np.sum(plant.owner_of_x == agent)) < own.sum():
                section["C"][name] = np.eye(seen, own.sum()).tolist()
            if agent in self._disturbed:
                section["E"][name] = E[own].tolist()
            if offset[own].any():
                section["offset"][name] = offset[own].tolist()
            section["x0"][name] = start[own].tolist()
        return section

    def _blocks(self, rows: np.ndarray, owners: np.ndarray) -> dict[str, Any]:
        blocks = {self._names[k]: rows[:, owners == k] for k in self._order}
        return {name: block.tolist() for name, block in blocks.items() if block.any()}

    def _surroundings(self) -> dict[str, Any]:
        mix = self._mix
        section: dict[str, Any] = {}
        if mix.has("disturbance") and not mix.has("forecast"):
            section["signals"] = {self._names[k]: self._weather() for k in self._disturbed}
        if mix.has("load"):
            load = (mix.load * self._z.scale)[mix.plant.owner_of_z == 0].tolist()
            time = round(LOADED_FROM * PERIOD, 6)
            section["disturbance"] = {self._names[0]: [{"time": time, "value": load}]}
        if mix.noise:
            sizes = mix.noise * self._x.scale
            owners = mix.plant.owner_of_x
            each = {self._names[k]: sizes[owners == k].tolist() for k in self._order}
            section["noise"] = {"measurement": each}
        if mix.has("slow_links"):
            section["links"] = {"delay": 0.06, "jitter": 0.04, "loss": 0.1}
        elif mix.has("links"):
            delay = generator(mix.seed, "link delay").choice([0.002, 0.01, 0.03])
            section["links"] = {"delay": float(delay), "jitter": 0.002, "loss": 0.01}
        return section
