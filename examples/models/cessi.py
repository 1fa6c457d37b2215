"""Cessi's box model of the ocean's overturning: the salinity contrast under a freshwater flux."""

parameters = {"flux": 1.1, "mixing": 6.2, "sigma": 0.135}
starts = [0.25, 1.05]


def drift(salinity, p):
    exchange = 1 + p.mixing * (salinity - 1) ** 2
    return p.flux - exchange * salinity


def noise(p):
    return p.sigma
