import json
from pathlib import Path

from steps.scale import scaled


def solve(problem, stop, method):
    return scaled(problem.x0, json.loads((Path(__file__).parent / "../data/factors.json").read_text())[method])
