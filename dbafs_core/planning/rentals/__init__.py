"""Who wanted a vehicle, where and when, as far as rentals and availability can tell."""
