"""A short form of the seeded schedules in benchmarks/faults.py, and proof that they can fail."""

from collections import Counter
from dataclasses import replace

import pytest
from schedules import run_schedule

from gp_sensing.mission import BaseStation, Robot
from gp_sensing.mission.samples import Samples


def test_faults_lose_no_sample_exceed_no_budget_and_leave_no_ground_shared():
    # In the last two, a jump of the GPS lasts, and a robot's budget runs out far from its zone.
    outcomes = [run_schedule(seed) for seed in (*range(20), 61, 253)]
    assert not sum((each.faults for each in outcomes), Counter())
    events = sum((each.events for each in outcomes), Counter())
    assert len(events) == 12
    assert min(events.values()) >= 20


class Deaf(Robot):
    def guide(self, guidance):
        if self.spec.name != "robot1":
            super().guide(guidance)


class Spendthrift(Robot):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.account.distance = 0.0


class Quitter(Robot):
    def add_charge(self, charge, battery=""):
        super().add_charge(charge * (self.spent < 9))


class Careless(BaseStation):
    keeps = staticmethod(lambda samples: samples[1:])

    def heard(self, name):
        if (heard := super().heard(name)) and heard.report.finished:
            samples = Samples(self.keeps(heard.report.samples))
            report = replace(heard.report, samples=samples)
            return replace(heard, report=report, count=len(samples))
        return heard


class Stuttering(Careless):
    keeps = staticmethod(lambda samples: Samples.joined([samples, samples[-1:]]))


@pytest.mark.parametrize(
    ("fault", "parts"),
    [
        ("ground shared", {"robot_kind": Deaf}),
        ("budgets exceeded", {"robot_kind": Spendthrift}),
        ("cut short", {"robot_kind": Quitter}),
        ("samples lost", {"station_kind": Careless}),
        ("counted twice", {"station_kind": Stuttering}),
    ],
)
def test_the_checks_notice_a_faulty_part(fault, parts):
    assert any(run_schedule(seed, **parts).faults[fault] for seed in range(1, 12))
