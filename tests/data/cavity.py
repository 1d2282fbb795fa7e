"""Lugiato and Lefever's cavity, E_t = pump − (1 + iθ) E + i |E|² E + i ΔE, at the intensity I."""

components = ["re", "im"]
parameters = {"I": 0.9726, "theta": 1.0}


def flat(p):
    return [p.I**0.5, 0]


def linear(p):
    return [[[-1, p.theta], [-p.theta, -1]], [[0, -1], [1, 0]]]


def nonlinear(fields, dx, dy, p):
    re, im = fields
    intensity, size = re * re + im * im, p.I**0.5
    return [size - intensity * im, size * (p.theta - p.I) + intensity * re]
