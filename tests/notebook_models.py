"""Equations as a notebook defines them."""

import hexhpc
from hexhpc.calculus import laplacian

#: The ⟨10⟩ front at mu = 0.1, nu = 1.6 and ky = 0.85, from the built-in equation at tol=1e-8.
SPEED = 0.682272


def swift_hohenberg(damping="mu", quadratic="nu", **more):
    def rates(fields, p):
        (u,) = fields
        w = u + laplacian(u)
        return [-w - laplacian(w) - p[damping] * u + p[quadratic] * u**2 - u**3]

    return hexhpc.Model(rates, parameters={damping: 0.1, quadratic: 1.6}, control=damping, **more)


def two_scales(q):
    """Waves of the wavenumbers 1 and q are equally damped."""

    def rates(fields, p):
        (u,) = fields
        w = u
        for k in 1, 1, q, q:
            w = k**2 * w + laplacian(w)
        return [-w / (q**2 - 1) ** 2 - p.mu * u + p.nu * u**2 - u**3]

    return hexhpc.Model(rates, parameters={"mu": 0.03, "nu": 1.0}, control="mu")
