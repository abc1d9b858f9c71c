"""A model with four factors and 15 metrics, all with long names, and the questions that are asked of it."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import rsflow

FACTORS = {
    "triage_nurses": [1, 2],
    "registration_clerks": [1, 2],
    "examination_rooms": [3, 5],
    "treatment_cubicles": [1, 2, 3],
}
TIME, WAIT = "total_time_in_department_non_trauma", "waiting_time_for_trauma_stabilisation"
COST = "staffing_and_room_cost_per_day"
TODAY = dict(zip(FACTORS, (1, 2, 3, 2), strict=True))
PLANS = {
    "as today": TODAY,
    "one more nurse": TODAY | {"triage_nurses": 2},
    "lean": TODAY | {"treatment_cubicles": 1},
}
LIMITED = {"constraints": f"{WAIT} <= 5 +- 0.5", "baseline": TODAY}
QUESTIONS = {
    "plain": {},
    "limit": LIMITED,
    "paired": LIMITED | {"crn": True},
    "kept": {"baseline": dict(zip(FACTORS, (2, 2, 5, 3), strict=True))},
    "two limits": LIMITED | {"constraints": [f"{WAIT} <= 5 +- 0.5", f"{COST} <= 2000"]},
    "infeasible": {"constraints": [f"{WAIT} <= 0.5", f"{COST} <= 2000", f"{TIME} <= 900"]},
    "budget": LIMITED | {"max_samples": 280},
    "plain budget": {"max_samples": 250},
    "top": {"top": 5, "constraints": f"{WAIT} <= 9 +- 1"},
    "goals": {"goal": {TIME: "min", COST: "min"}, "delta": {TIME: 20, COST: 50}, "metric": None},
    "kn": {"procedure": "kn"},
    "labelled": LIMITED | {"systems": PLANS, "baseline": "as today"},
    "search": LIMITED
    | {
        "systems": None,
        "factors": dict.fromkeys(FACTORS, range(1, 9)),
        "search": "random",
        "max_samples": 1500,
    },
}


def clinic(triage_nurses, registration_clerks, examination_rooms, treatment_cubicles, rng):
    staff = np.array([triage_nurses, registration_clerks, examination_rooms, treatment_cubicles])
    waits = np.array([60, 100, 240, 130]) / staff**2 * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.3, 4)
    return {
        TIME: 40 + waits.sum(),
        WAIT: 2 * treatment_cubicles * rng.lognormal(0, 0.4),
        COST: staff @ [300, 220, 150, 180],
    } | {f"waiting_time_at_station_number_{at}": waits[at % 4] * (1 + at) for at in range(12)}


@cache
def answer(question):
    usual = {"metric": TIME, "goal": "min", "delta": 15, "unit": {TIME: "min", WAIT: "min"}}
    with warnings.catch_warnings(action="ignore", category=rsflow.RsflowWarning):
        if question == "table":
            rng = np.random.default_rng(0)
            runs = [design | clinic(**design, rng=rng) for design in list(rsflow.grid(**FACTORS)) * 6]
            return rsflow.select(pd.DataFrame(runs)[[*FACTORS, TIME]], system=list(FACTORS), **usual)
        usual |= {"systems": rsflow.grid(**FACTORS), "recheck": False}
        return rsflow.select(clinic, **usual | QUESTIONS[question])
