"""Kernels for the published method. Add them with `+` and scale them with `*`."""

from coke_nb.kernels.base import Constant, Custom, Kernel, Linear
from coke_nb.kernels.matern import Gaussian, Matern, Sobolev, paper_kernel

__all__ = ["Constant", "Custom", "Gaussian", "Kernel", "Linear", "Matern", "Sobolev", "paper_kernel"]
