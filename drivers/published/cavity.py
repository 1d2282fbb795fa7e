"""The field E = u + i v in Lugiato and Lefever's optical cavity.

    E_t = F − E + i (|E|² − theta + Δ) E

The parameter is the flat state's intensity I, from which the pump F follows. Onset is at I = 1.
"""

name = "Lugiato-Lefever cavity"
components = ["u", "v"]
parameters = {"I": 0.95, "theta": 1.0}
control = "I"


def pump(p):
    return p.I**0.5 * abs(1 + 1j * (p.theta - p.I))


def flat(p):
    field = pump(p) / (1 + 1j * (p.theta - p.I))
    return [field.real, field.imag]


def linear(p):
    loss_and_detuning, diffraction = [[-1, p.theta], [-p.theta, -1]], [[0, -1], [1, 0]]
    return [loss_and_detuning, diffraction]


def nonlinear(fields, dx, dy, p):
    u, v = fields
    kerr = u * u + v * v
    return [pump(p) - kerr * v, kerr * u]
