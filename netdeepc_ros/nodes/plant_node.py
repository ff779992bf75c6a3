"""The simulator's node."""

from ..agent.messages import INPUT, MEASUREMENT, PLANT
from ..results.journal import Journal
from ..simulation.machines import make_plant
from .bridge import Bridge, Placement


class PlantNode(Bridge):
    def __init__(self, place: Placement) -> None:
        scenario = place.scenario
        journal = Journal(place.folder, PLANT, (), scenario.sample_time)
        super().__init__("plant", place.namespace, make_plant(scenario, place.job), journal, place)
        for name, spec in scenario.agents.items():
            (self.listen_to if spec.hardware else self.speak_on)([(name, MEASUREMENT)])
            self.listen_to([(name, INPUT), (name, "link")])
