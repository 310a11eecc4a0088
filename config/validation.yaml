# Cases with known answers. `python -m benchmarks.validation` runs this file and sets the results
# beside them, as docs/validation.md shows. `cahnflow run` takes it too.
results: results-validation
studies:
  # NIST's PFHub benchmark 1. Each run's free_energy.csv has the columns that PFHub takes.
  pfhub_1a: &pfhub
    mesh: {shape: rectangle, size: [200, 200], cells: 200}
    model:
      range: [0.3, 0.7]
      potential: {kind: expression, value: "5 * (u - 0.3)^2 * (0.7 - u)^2"}
      kappa: 2
      mobility: 5
    initial:
      kind: expression
      value: >
        0.5 + 0.01 * (cos(0.105*x) * cos(0.11*y) + (cos(0.13*x) * cos(0.087*y))^2
        + cos(0.025*x - 0.15*y) * cos(0.07*x - 0.02*y))
    boundary: {periodic: [x, y]}
    scheme: edge-upw
    solver: {tolerance: 1e-7}
    time: &until_10000
      step: 0.01
      end: 10000
      snapshots: [5, 10, 20, 100, 1000]
      adaptive: true
      tolerance: 3e-3
    sweep:
      mesh.cells: [140, 200]

  pfhub_1b:
    <<: *pfhub
    boundary: {}
    time: {<<: *until_10000, end: 1000}

  pfhub_1c:
    <<: *pfhub
    mesh: {file: examples/data/pfhub_t.msh}
    boundary: {}
    sweep:
      scheme.degree: [1, 2]
    scheme: fem
    time: {<<: *until_10000, method: sdirk2}

  # A small mode grows at the rate M k^2 (-F'' - kappa k^2) / Pe.
  growth:
    mesh: {shape: rectangle, size: [1, 0.025], cells: 160}
    model:
      range: [-1, 1]
      potential: {kind: expression, value: "(1 - u^2)^2 / 4"}
      mobility: "1 - u^2"
      kappa: 0.005
      peclet: 4
    parameters: {k: 6.283185307179586}
    initial: {kind: expression, value: "0.2 + 1e-4 * cos(k*x)"}
    time: {step: 2e-5, end: 0.02}
    sweep:
      scheme.name: &schemes [edge-upw, fem, dg-upw]

  # A flat interface settles between the two phases of the common tangent.
  binodals:
    mesh: {shape: rectangle, size: [1, 0.025], cells: 40}
    model: {epsilon: 0.05, potential: {kind: flory-huggins}}
    initial: {kind: expression, value: "0.5 + 0.4 * tanh((x - 0.5) / 0.05)"}
    time: {step: 1e-4, end: 10, adaptive: true, tolerance: 1e-3}
    sweep:
      scheme.name: [edge-upw, dg-upw]
      model.potential.chi: [2.5, 3, 4]

  # Half a disk becomes a circular cap that meets the wall at the contact angle.
  sessile_drops:
    mesh: {shape: rectangle, size: [1, 0.5], h: 0.021}
    model: {epsilon: 0.01, mobility: constant}
    initial: {kind: circles, radius: 0.25, centres: [[0.5, 0]]}
    time: {step: 1e-4, end: 60, adaptive: true, tolerance: 3e-3}
    cases:
      - {scheme.name: edge-upw}
      - {scheme.name: fem, time.method: sdirk2}
      # Eyre's splitting needs many steps, and w a finer mesh.
      - {scheme.name: dg-upw, time.adaptive: false, time.step: 0.02, mesh.h: 0.0075}
    sweep:
      boundary.contact_angle.bottom: [45, 90, 135]

  # After one lap, a drop is where it began.
  lap:
    mesh: {shape: rectangle, cells: 64}
    model: {epsilon: 0.02, peclet: 1000}
    initial: {kind: expression, value: &drop "0.5 + 0.5 * tanh((0.2 - hypot(x - 0.5, y - 0.5)) / (sqrt(8) * 0.02))"}
    velocity: {kind: expression, value: [1, 1]}
    boundary: {periodic: [x, y]}
    time: {step: 0.005, end: 1, snapshots: [0.25, 0.5]}
    cases: [{scheme.name: edge-upw}, {scheme.name: fem, time.method: sdirk2}, {scheme.name: dg-upw}]
    reference: {exact: *drop}

  # A drop leaves a channel, and the mass balance counts it out.
  channel:
    mesh: {shape: rectangle, size: [2, 1], cells: 64}
    model: {epsilon: 0.02, peclet: 100}
    initial: {kind: circles, radius: 0.2, centres: [[0.6, 0.5]]}
    velocity: {kind: expression, value: ["4*y*(1 - y)", 0]}
    boundary: {inflow: {left: 0}, outflow: [right]}
    time: {step: 0.01, end: 4, snapshots: [0.7, 1.4]}
    sweep:
      scheme.name: *schemes

  # The source makes u = 1/2 + a cos(t) cos(pi x) exact for the quartic and the degenerate mobility.
  # With w = u - 1/2 and A = a cos(t): mu = w^3 + c w, where c = kappa pi^2 - 1/4, and M = 1/4 - w^2.
  manufactured:
    parameters: {a: 0.3, c: 0.24348022005446793}
    mesh: {shape: rectangle}
    model:
      kappa: 0.05
      source: >
        -a*sin(t)*cos(pi*x) - pi^2 * a*cos(t)*cos(pi*x) * (
        (a*cos(t)*sin(pi*x))^2 * (1.5 - 2*c - 12*(a*cos(t)*cos(pi*x))^2)
        - (0.25 - (a*cos(t)*cos(pi*x))^2) * (3*(a*cos(t)*cos(pi*x))^2 + c))
    initial: {kind: expression, value: "0.5 + a*cos(pi*x)"}
    time: {end: 1}
    cases: [{scheme.name: edge-upw}, {scheme.name: fem, time.method: sdirk2}]
    sweep:
      together:
        mesh.cells: [16, 32, 64]
        time.step: [0.1, 0.05, 0.025]
    reference: {exact: "0.5 + a*cos(t)*cos(pi*x)"}

  # With a constant mobility, the length grows in the end as t^(1/3).
  coarsening:
    mesh: {shape: rectangle, size: [128, 128], cells: 128}
    model: {range: [-1, 1], potential: {kind: expression, value: "(1 - u^2)^2 / 4"}, kappa: 1, mobility: 1}
    initial: {kind: random, distribution: normal, deviation: 0.05}
    boundary: {periodic: [x, y]}
    scheme: edge-upw
    solver: {tolerance: 1e-7}
    time: {step: 0.01, end: 2000, snapshots: [50, 200, 700], adaptive: true, tolerance: 1e-2}
    sweep:
      initial.seed: [1, 2, 3]
