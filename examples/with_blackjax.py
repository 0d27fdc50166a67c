"""BlackJAX's NUTS on the potential.

python examples/with_blackjax.py CONFIG
"""

import sys

import blackjax
import jax

import bayes_dsge
from bayes_dsge.problem import Problem


def sample(problem: Problem, draws: int = 1000) -> dict[str, jax.Array]:
    def log_density(z: jax.Array) -> jax.Array:
        return -problem.potential(z)

    tuning_key, key = jax.random.split(jax.random.key(0))
    warmup = blackjax.window_adaptation(blackjax.nuts, log_density)
    (state, tuned), _ = warmup.run(tuning_key, problem.unconstrain(problem.initial), draws // 2)
    _, z = blackjax.util.run_inference_algorithm(
        key,
        blackjax.nuts(log_density, **tuned),
        draws,
        initial_state=state,
        transform=lambda state, _: state.position,
    )
    return problem.constrain(z)


if __name__ == "__main__":
    for name, values in sample(bayes_dsge.load(sys.argv[1])).items():
        print(f"{name:20} mean {values.mean():.4f}  sd {values.std():.4f}")
