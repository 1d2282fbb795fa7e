"""A patch of vegetation that grows both ways on a long periodic line. It uses nothing of hexhpc."""

import numpy as np
from scipy import fft, signal

FRAMES = 1000


def evolve(symbol, reactions, u, length, dt, time):
    """Return frames of the first component, by Cox and Matthews's fourth-order scheme."""
    size = u.shape[1]
    linear = dt * np.array(symbol(2 * np.pi * fft.rfftfreq(size, length / size)), complex)
    z = linear[..., None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    whole, half = np.exp(linear), np.exp(linear / 2)
    stage, first, middle, last = (
        dt * weight.mean(axis=-1)
        for weight in (
            (np.exp(z / 2) - 1) / z,
            (np.exp(z) * (4 - 3 * z + z * z) - 4 - z) / z**3,
            2 * (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z * z) / z**3,
        )
    )

    def forcing(v):
        return fft.rfft(reactions(*fft.irfft(v, size)))

    v, frames = fft.rfft(u), []
    for _ in range(FRAMES):
        for _ in range(round(time / dt / FRAMES)):
            f0 = forcing(v)
            f1 = forcing(midway := half * v + stage * f0)
            f2 = forcing(half * v + stage * f1)
            f3 = forcing(half * midway + stage * (2 * f2 - f0))
            v = whole * v + first * f0 + middle * (f1 + f2) + last * f3
        frames.append(fft.irfft(v[0], size))
    return np.array(frames)


def measured(frames, length, time):
    """Return the speed of the front that moves towards larger x, and the period of its wake."""
    late, step = frames[FRAMES // 3 :, frames.shape[1] // 2 :], length / frames.shape[1]
    # The furthest point with plants, smoothed: it is a periodic function of time plus c t.
    ahead = np.maximum.accumulate(late[:, ::-1], axis=1)
    place = np.tanh((ahead / (0.1 * late[-1].max())) ** 2).sum(axis=1) * step
    window = signal.windows.blackmanharris(len(place) - 1)
    advance = np.average(np.diff(place), weights=window)
    # The plants that an observer sees who follows the front at a distance.
    path = 0.75 * place[0] + advance * np.arange(len(window))
    seen = [np.interp(x / step, range(len(u)), u) for x, u in zip(path, late[1:], strict=True)]
    count = 1000 * len(seen)
    spectrum = np.abs(fft.rfft(window * (seen - np.average(seen, weights=window)), count))
    return advance * FRAMES / time, 1 / fft.rfftfreq(count, time / FRAMES)[spectrum.argmax()]


def both_fronts(symbol, reactions, plants, rest, length, points, dt, time):
    """Return `measured` for the headings 0 and 180."""
    x = np.linspace(-length / 2, length / 2, points, endpoint=False)
    u = np.array([plants(x), *(part(x) for part in rest)])
    frames = evolve(symbol, reactions, u, length, dt, time)
    return {0: measured(frames, length, time), 180: measured(frames[:, ::-1], length, time)}


def klausmeier(v, a=1.2, m=0.45, d=500.0, time=750):
    return both_fronts(
        lambda k: [-k * k - m, -d * k * k + 1j * v * k - 1],
        lambda b, w: [w * b * b, a - w * b * b],
        lambda x: 2 * np.exp(-((x / 8) ** 4)),
        [lambda x: a - (a - 0.25) * np.exp(-((x / 12) ** 4))],
        length=1400,
        points=3072,
        dt=0.0125,
        time=time,
    )


def rietkerk(v, R=0.8, time=17000, least=1e-10):
    def reactions(plants, soil, surface):
        uptake = 0.05 * soil * plants / (soil + 5)
        infiltration = 0.2 * surface * (plants + 1) / (plants + 5)
        # Where bare soil is unstable, rounding errors must not grow into plants.
        growth = 10 * uptake * (np.abs(plants) > least)
        return [growth, infiltration - uptake, R - infiltration]

    return both_fronts(
        lambda k: [-0.1 * k * k - 0.25, -0.1 * k * k - 0.2, -100 * k * k + 1j * v * k],
        reactions,
        lambda x: 10 * np.exp(-((x / 10) ** 4)),
        [lambda x: R / 0.2 + 0 * x, lambda x: R / 0.04 + 0 * x],
        length=3000,
        points=4096,
        dt=1.0,
        time=time,
    )
