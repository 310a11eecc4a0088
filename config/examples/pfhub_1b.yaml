# NIST's PFHub benchmark 1b, spinodal decomposition, with u = (c - 0.3) / 0.4.
# Its free energy is 0.512 times the `energy` in the history. See docs/reproduction.md.
studies:
  pfhub_1b:
    mesh: {shape: rectangle, size: [200, 200], cells: 200}
    model: {epsilon: 0.790569415042, peclet: 0.0625, mobility: constant} # epsilon^2 = 0.625
    initial:
      kind: expression
      value: >
        0.5 + 0.025 * (cos(0.105*x) * cos(0.11*y) + (cos(0.13*x) * cos(0.087*y))^2
        + cos(0.025*x - 0.15*y) * cos(0.07*x - 0.02*y))
    scheme: {name: edge-upw}
    solver: {tolerance: 1e-7} # far below the time error; the mass is kept regardless
    ranks: 2
    time:
      step: 0.01
      end: 1000
      snapshots: [5, 10, 20, 100, 200, 500]
      adaptive: true
      tolerance: 3e-3
