"""The paper's three compatibility diagrams (its §6), with the boundaries of the cells.

python drivers/paper compatibility
"""

from common import cached, save, say

import hexhpc
from hexhpc.plots.curves import draw_compatibility

for mu, nu, beta in (0.04, 0.9, 0), (0.15, 1.6, 0), (0.15, 2, -0.5):
    found = cached(hexhpc.compat, mu=mu, nu=nu, beta=beta, span=0.2, tol=1e-4, boundaries=True)
    say(f"kx = {found.kx:.5f}, ky = {found.ky:.5f}, c10 = {found.c10:.5f}, c11 = {found.c11:.5f}")
    save(draw_compatibility(found), f"compatibility-{nu}")
