"""Designs, the sign-flip test and its estimates, on plain arrays."""

from brainmix.stats._arrays import SignFlipResult, sign_flip_test

__all__ = ["SignFlipResult", "sign_flip_test"]
