"""The names of the built-in columns of a run's files and of a study's tables."""

SEEDS = ("initial.seed", "model.noise.seed")
"""The swept keys over which outcomes are averaged."""
FLOW_COLUMNS = ("kinetic_energy", "total_energy")
"""The columns that only a run with a coupled flow fills."""
HISTORY_COLUMNS = (
    *("step", "t", "dt", "min_u", "max_u", "mass", "energy", "dynamics", "min_w", "max_w"),
    *("interface", "characteristic_length", "net_inflow", "produced", "highest_modes"),
    *FLOW_COLUMNS,
)
PATTERN_COLUMNS = ("drops", "mean_drop_size", "largest_drop_size", "structure_length")
RECORDED_COLUMNS = (
    *("status", "cells", "h", "steps", "min_u", "max_u", "mass_drift", "energy", "ranks"),
    *("loop_seconds", "t", "interface", "characteristic_length", "time_error", "time_error_share"),
    *(*PATTERN_COLUMNS, "net_inflow", "produced", *FLOW_COLUMNS),
)
"""The columns of runs.csv that are taken from a run's record."""
ERROR_COLUMNS = ("l2", "h1", "l2_paper", "h1_paper")
RUN_COLUMNS = (
    *("run", *RECORDED_COLUMNS, "coarsening_exponent", "net_flux", "flux_correction"),
    *("diverged_step", "diverged_reason", "unstable_steps", "divided_steps", "stopped_early"),
)
"""The built-in columns of runs.csv."""
TABLE_COLUMNS = (
    *RUN_COLUMNS,
    *("folder", "step", "reference", *ERROR_COLUMNS, "order_in"),
    *(f"{error}_{order}" for error in ERROR_COLUMNS for order in ("order", "time_order")),
)
"""The columns of runs.csv, and those that `load_study` adds."""
