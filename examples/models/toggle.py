"""Two genes that repress each other."""

parameters = {"production": 3, "hill": 2, "sigma": 0.25}
starts = [(2.6, 0.4), (0.4, 2.6)]


def drift(proteins, p):
    return p.production / (1 + proteins[::-1] ** p.hill) - proteins


def noise(p):
    return p.sigma
