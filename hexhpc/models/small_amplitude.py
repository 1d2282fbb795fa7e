"""Swift-Hohenberg hexagons of small amplitude: u = A e^{ix} + B (two oblique waves) + c.c."""

from numpy.typing import NDArray


def discriminant(
    mu: NDArray | float, nu: float, dx: NDArray, dy: NDArray
) -> tuple[NDArray, NDArray]:
    """The discriminant of the cubic for A, whose zeros are folds; and 9 B² at the double root.

    The cell is stretched so that k_x² = (1 + dx)/4 and k_y² = 3 (1 + dy)/4.
    """
    axial, oblique = -mu - dx**2, -mu - (dx + 3 * dy) ** 2 / 16
    a3, a2, a1, a0 = 45.0, -36 * nu, 4 * nu**2 + 9 * axial - 12 * oblique, 2 * nu * oblique
    value = (
        18 * a3 * a2 * a1 * a0
        - 4 * a2**3 * a0
        + (a2 * a1) ** 2
        - 4 * a3 * a1**3
        - 27 * (a3 * a0) ** 2
    )
    root = (9 * a3 * a0 - a2 * a1) / (2 * (a2**2 - 3 * a3 * a1))
    return value, oblique + 2 * nu * root - 6 * root**2
