"""Zonal and blocked flow over mountains: Charney and DeVore's model with three modes."""

parameters = {"height": 1, "drag": 0.2, "beta": 2.55, "forcing": 4.19, "sigma": 0.35}
starts = [(3.9, 0.7, -0.1), (0.9, -1.1, -0.7)]


def drift(state, p):
    zonal, cosine, sine = state
    turning = p.height * (2 * zonal - p.beta)
    return (
        p.height * sine + p.drag * (p.forcing - zonal),
        -turning * sine - p.drag * cosine,
        turning * cosine - zonal - p.drag * sine,
    )


def noise(p):
    return p.sigma
