"""Solving the equations of one implicit step: Newton's method and its linear solvers."""
