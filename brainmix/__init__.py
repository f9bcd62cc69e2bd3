"""Cluster brain regions with SpectralMix, compare cohorts, and draw the result."""
