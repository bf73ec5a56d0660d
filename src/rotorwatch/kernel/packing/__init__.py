"""Laying a gain file out as the records that the kernel works on. This needs no Numba."""

from rotorwatch.kernel.packing.plant import pack as pack
