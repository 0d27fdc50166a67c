"""Models that several tests of the analysis share."""

from bayes_dsge import Model


def random_walk(size=0.6):
    """A level whose growth is an AR(1)."""
    return Model(
        variables="level growth",
        shocks={"u": size},
        parameters={"rho": 0.5},
        equations=lambda x, e, p: {
            "growth": x.growth - p.rho * x(-1).growth - e.u,
            "level": x.level - x(-1).level - x.growth,
        },
    )
