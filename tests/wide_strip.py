"""Second methods for fronts: time stepping from a front's own field, on a strip with no mirror."""

import numpy as np

from hexhpc.models.equation import SWIFT_HOHENBERG
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box


def stepped(box, u, duration, dt=0.2):
    steps = int(np.ceil(duration / dt))
    step, v = box.stepper(duration / steps), box.coefficients(u.reshape(-1, *u.shape[-2:]))
    for _ in range(steps):
        v = step(v)
    return box.values(v).reshape(u.shape)


def transverse_exponents(front, periods, cycles=14, rank=4):
    """The Floquet exponents at τ = k_y / periods, from a strip of so many periods.

    The front is disturbed, and sampled once in each of its periods, a wavelength further on each
    time. Dynamic mode decomposition of the part with the Bloch wavenumber τ gives the multipliers.
    """
    wavelength, per_wave, behind = 2 * np.pi / front.kx, 32, 10
    count = behind + cycles + 4
    x = Axis(count * per_wave, count * wavelength)
    y = Axis(14 * periods, periods * 2 * np.pi / front.ky, even=False)
    box = Box(SWIFT_HOHENBERG.at(front.parameters), x, y)
    z, tau = x.points - behind * wavelength, front.ky / periods
    bump = 1e-6 * np.exp(-((z / 8) ** 2)) * np.cos(tau * y.points)[:, None]
    u, views = front.u(z + bump, y.points[:, None] + bump), []
    for cycle in range(1, cycles + 1):
        u = stepped(box, u, front.period)
        near = slice((behind + cycle - 1) * per_wave, (behind + cycle + 1) * per_wave)
        views.append(np.fft.fft(u[:, near], axis=0)[1::periods].ravel())
    views = np.array(views[cycles // 3 :]).T
    left, sizes, right = np.linalg.svd(views[:, :-1], full_matrices=False)
    step = left[:, :rank].conj().T @ views[:, 1:] @ right[:rank].conj().T / sizes[:rank]
    exponents = np.log(np.linalg.eigvals(step)) / front.period
    return exponents[np.argsort(-exponents.real)]
