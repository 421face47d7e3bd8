"""One module or folder for each forecasting method, behind one protocol."""
