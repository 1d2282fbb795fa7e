"""The one step of the build that `setup.cfg` cannot declare: compiling the kernels."""

import runpy
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

BUILD = runpy.run_path("hexhpc/kernels/build.py")


class BuildKernels(build_ext):
    """With no compiler the package still installs, and NumPy does the kernels' work."""

    def run(self) -> None:
        root = Path("." if self.inplace or self.editable_mode else self.build_lib)
        for failure in BUILD["compile_all"](root / "hexhpc" / "kernels" / "built"):
            self.warn(f"the kernels were not compiled: {failure}")


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build_ext": BuildKernels}, distclass=PlatformDistribution)
