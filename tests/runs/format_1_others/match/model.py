from bayes_dsge import Model


def equations(x, e, p):
    return {"a": x.a - p.rho * x(-1).a - e.u, "y": x.y - p.mu - x.a}


model = Model(
    variables="y a", shocks={"u": 1.0}, parameters={"rho": 0.5, "mu": 0.0}, equations=equations
)
