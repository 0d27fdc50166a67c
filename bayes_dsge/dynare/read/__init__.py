"""From a .mod file to a model and a config. `reader` is the way in."""
