"""Model transforms: a model in, a model out.

What comes out is an ordinary `Model`, so it is solved, estimated, analysed and exported like any
other. `config.transforms` lists those that a config can ask for.
"""

from collections.abc import Callable

from bayes_dsge.model.definition import Model

ModelTransform = Callable[[Model], Model]
