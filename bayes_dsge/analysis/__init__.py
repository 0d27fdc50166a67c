"""What follows an estimation: responses, moments, history, forecasts and identification."""
