from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import shapely

from dbafs_core.geography.parking import ParkingRules, Rule, Rulebook

NOON, HOUR = datetime(2024, 3, 14, 12, tzinfo=UTC), timedelta(hours=1)
FORMS = {"b": "bicycle", "s": "scooter"}
STATION = shapely.box(0.1, 0.1, 0.2, 0.2)


def random_rule(random, everywhere=False):
    (west, east), (south, north) = np.sort(random.uniform(0, 0.4, (2, 2)))
    start, end = (NOON + int(hours) * HOUR for hours in np.sort(random.integers(-3, 4, 2)))
    return Rule(
        None if everywhere else shapely.box(west, south, east, north),
        str(random.choice(["free", "stations", "banned"])),
        frozenset(key for key in FORMS if random.random() < 0.4),
        *(() if everywhere or random.random() < 0.5 else (start, end)),
    )


def by_the_specification(rules, point, type_id, time):
    for rule in rules:
        in_time = rule.start is None or rule.start <= time < rule.end
        in_place = rule.shape is None or rule.shape.contains(point)
        if in_time and in_place and type_id in (rule.type_ids or FORMS):
            return {"free": True, "stations": STATION.contains(point), "banned": False}[
                rule.parking
            ]
    return True


@pytest.mark.parametrize("seed", range(25))
def test_the_first_rule_that_applies_decides(seed):
    random = np.random.default_rng(seed)
    rules = tuple(random_rule(random, everywhere=number >= 7) for number in range(9))
    books = {"red": Rulebook(rules, FORMS, stations=STATION), "blue": Rulebook.banning(STATION)}
    lon, lat = random.uniform(0, 0.4, (2, 60))
    for type_id, form in FORMS.items():
        expected = [
            all(by_the_specification(rules, point, type_id, NOON + n * HOUR) for n in range(3))
            for point in shapely.points(lon, lat)
        ]
        found = ParkingRules(books).allows(
            lat, lon, NOON, NOON + 2 * HOUR, operator="red", vehicle_type=form
        )
        assert found.tolist() == expected


def test_rules_that_name_no_operator_hold_for_those_without_their_own():
    rules = ParkingRules({"": Rulebook.banning(STATION), "red": Rulebook()})
    assert rules.forbidden(NOON, operator="red") is None
    assert rules.forbidden(NOON, operator="blue").equals(STATION)
