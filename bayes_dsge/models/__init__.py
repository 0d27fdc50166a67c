"""The model library. Each module has a function `model(**options)` that returns a `Model`."""
