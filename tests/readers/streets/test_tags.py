import pytest

from dbafs_core.readers.streets.tags import read_barrier, read_way


def tags(text):
    return dict(each.split("=") for each in text.split())


@pytest.mark.parametrize(
    ("text", "allowed"),
    [
        ("highway=residential", "walk forward backward"),
        ("highway=residential oneway=yes", "walk forward"),
        ("highway=residential oneway=-1", "walk backward"),
        ("highway=primary oneway=reversible", "walk"),
        ("highway=tertiary junction=roundabout", "walk forward"),
        ("highway=motorway", "forward through"),
        ("highway=motorway_link oneway=no", "forward backward through"),
        ("highway=trunk motorroad=yes", "forward backward through"),
        ("highway=primary foot=no tunnel=yes", "forward backward through"),
        ("highway=steps", "walk"),
        ("highway=cycleway", "walk"),
        ("highway=cycleway foot=no", ""),
        ("highway=pedestrian", "walk"),
        ("highway=pedestrian motor_vehicle=delivery", "walk forward backward"),
        ("highway=service service=driveway", "walk"),
        ("highway=service access=private", ""),
        ("highway=service access=private foot=yes", "walk"),
        ("highway=residential access=no motorcar=destination", "forward backward"),
        ("highway=unclassified vehicle=agricultural;forestry", "walk"),
        ("highway=busway", ""),
        ("highway=construction", ""),
        ("highway=proposed", ""),
        ("railway=rail", ""),
    ],
)
def test_who_may_use_a_way(text, allowed):
    way = read_way(tags(text))
    fields = ("walk", "forward", "backward", "through")
    assert " ".join(each for each in fields if way and getattr(way, each)) == allowed


@pytest.mark.parametrize(
    ("stated", "kmh"), [("30", 30), ("25 mph", 40.2), ("DE:urban", 50), ("0", 50), ("999", 110)]
)
def test_speed_limits(stated, kmh):
    assert read_way({"highway": "primary", "maxspeed": stated}).limit_kmh == pytest.approx(
        kmh, abs=0.1
    )


@pytest.mark.parametrize(
    ("text", "stops"),
    [
        ("barrier=bollard", (False, True)),
        ("barrier=bollard motor_vehicle=destination", (False, False)),
        ("barrier=lift_gate access=private", (False, True)),
        ("barrier=gate", (False, False)),
        ("barrier=gate locked=yes", (True, True)),
        ("barrier=gate access=no foot=yes", (False, True)),
        ("barrier=kerb", (False, False)),
    ],
)
def test_whom_a_barrier_stops(text, stops):
    assert read_barrier(tags(text)) == stops
