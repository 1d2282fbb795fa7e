"""Swift-Hohenberg for v = big · u + shift, with x stretched by `length` and t by `slow`."""

components = ["v"]
parameters = {
    "mu": 0.1,
    "nu": 1.6,
    "beta": 0.0,
    "length": 7.0,
    "slow": 0.125,
    "big": 30,
    "shift": 11,
}


def flat(p):
    return [p.shift]


def linear(p):
    return [-(1 + p.mu) / p.slow, -2 * p.length**2 / p.slow, -(p.length**4) / p.slow]


def nonlinear(fields, dx, dy, p):
    u = (fields[0] - p.shift) / p.big
    rate = (1 + p.mu) * p.shift + p.big * (p.nu * u**2 - u**3)
    return [(rate + p.beta * p.length**2 * (dx[0] ** 2 + dy[0] ** 2) / p.big) / p.slow]
