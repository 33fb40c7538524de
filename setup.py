"""Compiles every Cython module of the package; the metadata is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march flag: vector code is chosen at run time. Fused multiply-adds are off so that
# real-valued gains round alike on every processor.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(source.parent), "greedyml"],
        depends=[str(header) for header in source.parent.glob("*.h")],
        extra_compile_args=FLAGS,
    )


if __name__ == "__main__":
    sources = sorted(Path("greedyml").rglob("*.pyx"))
    setup(
        ext_modules=cythonize(list(map(extension, sources)), compiler_directives=DIRECTIVES),
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
