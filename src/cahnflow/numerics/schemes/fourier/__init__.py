"""The parts of the spectral scheme."""
