"""Tables to sightings of vehicles and starts of trips."""
