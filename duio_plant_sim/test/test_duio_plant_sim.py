from duio_core.scenario_file import parse_scenario
from duio_plant_sim.plant import SimulatedPlant

TANK = {
    "format": 1,
    "name": "tank",
    "dt": 1,
    "plant": {"A": [[0.5]], "process_noise": 0},
    "nodes": {"a": {"C": [[1]], "noise": 0.01}, "b": {"C": [[1]], "noise": 0.01}},
    "graph": {"edges": "line"},
    "simulation": {"x0": [8]},
}


def test_the_plant_follows_its_model():
    plant = SimulatedPlant(parse_scenario(TANK))
    assert [plant.step().truth.state[0] for _ in range(4)] == [8, 4, 2, 1]
