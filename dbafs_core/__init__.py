"""The Dockless Bike Availability Forecasting System."""
