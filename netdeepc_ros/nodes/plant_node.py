"""The simulator's node."""

from ..agent.messages import PLANT, Input, Measurement
from ..results.journal import FINDINGS, Journal
from ..simulation.machines import Job, make_plant
from ..simulation.waiting_plant import WaitingPlant
from .bridge import Bridge, Placement


class PlantNode(Bridge):
    def __init__(self, place: Placement) -> None:
        scenario = place.scenario
        journal = Journal(place.folder, PLANT, (), scenario.sample_time)
        # Only a lock-step run that is started as a whole has a session, and one who examines it.
        waits = place.session != "0" and place.job == Job(collect=True, control=True)
        examined = (place.folder / FINDINGS).exists
        plant = WaitingPlant(scenario, examined) if waits else make_plant(scenario, place.job)
        super().__init__("plant", place.namespace, plant, journal, place)
        for name, spec in scenario.agents.items():
            (self.listen_to if spec.hardware else self.speak_on)([(name, Measurement.kind)])
            self.listen_to([(name, Input.kind), (name, "link")])
