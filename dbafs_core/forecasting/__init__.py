"""The model loop and the forecast loop: four methods, each with a calibrated distribution."""
