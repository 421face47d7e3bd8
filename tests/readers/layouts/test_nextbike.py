import pytest

NAME = "live 2024-05-21T080000Z"
PLACES = [
    {
        "uid": 1,
        "lat": 48.0,
        "lng": 7.85,
        "spot": True,
        "bikes": 3,
        "booked_bikes": 1,
        "bikes_available_to_rent": 1,
        "bike_list": [
            {"number": "007", "state": "ok", "active": True, "pedelec_battery": 85},
            {"number": "8", "state": "defect", "active": False},
            {"number": "9", "state": "ok", "active": True},
        ],
    },
    {"uid": 2, "lat": 48.01, "lng": 7.85, "bike": True, "bikes": 1, "bike_numbers": ["10"]},
    {"uid": 3, "lat": 48.02, "lng": 7.85, "spot": True, "bikes": 0, "bike_list": []},
]
XML = """<?xml version="1.0" encoding="utf-8"?>
<markers><country lat="51" lng="10" name="Räder"><city uid="5" lat="47" lng="7" bikes="4">
  <place uid="1" lat="48.0" lng="7.85" spot="1" bikes="3" booked_bikes="1">
    <bike number="007" state="ok" active="1" pedelec_battery="85"/>
    <bike number="8" state="defect" active="0"/> <bike number="9" state="ok" active="1"/>
  </place>
  <place uid="2" lat="48.01" lng="7.85" bike="1" bikes="1"><bike number="10" active="1"/></place>
  <place uid="3" lat="48.02" lng="7.85" spot="1" bikes="0" bike_numbers=""/>
</city></country></markers>""".replace(
    'booked_bikes="1"', 'booked_bikes="1" bikes_available_to_rent="1"'
)
CITY = {"uid": 5, "lat": 47.0, "lng": 7.0, "places": PLACES}


@pytest.mark.parametrize(
    "content",
    [
        {"countries": [{"lat": 51, "lng": 10, "cities": [CITY]}]},
        CITY,
        {"places": PLACES},
        PLACES,
        XML,
    ],
    ids=["map", "city", "places", "list", "xml"],
)
def test_every_level_and_syntax_gives_the_same_bikes(town, content):
    assert town.read(NAME, content).rows_skipped == {"reserved": 1, "disabled": 1}
    stored = town.stored().fillna(-1)
    assert stored[
        ["vehicle_id", "lat", "station_id", "battery_pct", "disabled"]
    ].to_numpy().tolist() == [
        ["007", 48.0, "1", 85, False],
        ["10", 48.01, "", -1, False],
        ["8", 48.0, "1", -1, True],
    ]
    assert set(stored.vehicle_type) == {"bicycle"}


def test_a_count_of_five_or_more_is_pointed_out(town):
    place = '<place uid="1" lat="48" lng="7.8" bikes="5+" bike_numbers="1,2,3,"/>'
    report = town.read(NAME, f"<markers><country><city>{place}</city></country></markers>")
    assert (report.positions_added, '"5+"' in report.notes[0]) == (5, True)
