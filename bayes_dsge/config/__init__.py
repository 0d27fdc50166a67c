"""From YAML files and overrides to typed settings, and from those to a model and a posterior."""
