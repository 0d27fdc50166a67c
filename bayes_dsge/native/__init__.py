"""The C++ kernel, which evaluates a posterior on a CPU with nothing to compile for the model."""
