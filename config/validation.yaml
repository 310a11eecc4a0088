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
  quench:
    description: Under chi = 2 + t, a small mode decays and then grows by its integrated rate.
    mesh: {shape: interval, cells: 200}
    model: {kappa: 0.005, potential: {kind: flory-huggins, chi: "2 + t"}}
    initial: {kind: expression, value: "0.5 + 1e-6*cos(2*pi*x)"}
    scheme: edge-upw
    time: {step: 0.004, end: 0.8}
    measures:
      growth: "(max(u) - min(u)) / 2e-6"
      known: "exp(pi^2 * (t^2 - 0.02*pi^2*t))"

  permeable:
    description: A cubic profile decays between two walls with a given flux, or a given value.
    mesh: {shape: rectangle, size: [1, 0.25], cells: n, pattern: parallel}
    model:
      kappa: 0.01
      potential: {kind: expression, value: "u^2/2"}
      mobility: constant
      source: "-0.1*exp(-t) * (x^2*(3 - 2*x) + 6 - 12*x)"
    initial: {kind: expression, value: "0.5 + 0.1*x^2*(3 - 2*x)"}
    scheme: edge-upw
    time: {step: "0.4/n", end: 0.2}
    sweep:
      boundary:
        - flux: {left: "-0.012*exp(-t) + 5*(0.5 - u)", right: "0.012*exp(-t)"}
        - value: {left: 0.5, right: "0.5 + 0.1*exp(-t)"}
      parameters.n: [16, 32, 64]
    reference: {exact: "0.5 + 0.1*exp(-t) * x^2*(3 - 2*x)"}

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

  # The remaining studies are of flows that feel the phases. Each has n squares to the unit of
  # length. Interfaces start with the equilibrium profile, and a side that slips acts as a mirror.

  # A quarter of a drop at rest. Its pressure is higher by sigma/R, and the fluid should not move.
  laplace:
    parameters: {n: 128, eps: 0.65/n}
    mesh: {shape: rectangle, size: [0.5, 0.5], cells: n/2}
    model: {epsilon: eps, peclet: 2}
    initial: {kind: expression, value: "0.5 + 0.5 * tanh((0.25 - hypot(x, y)) / (sqrt(8) * eps))"}
    velocity: {kind: stokes, viscosity: 1, surface_tension: 1, sides: {left: slip, bottom: slip}}
    scheme: edge-upw
    time: &quickly {step: 0.05, end: 5, method: auto, estimate_error: false}
    measures:
      jump: "(at(p, 0, 0) - at(p, 0.5, 0.5)) * sqrt(4 * drop_size / pi)"
      speed: "max(hypot(vx, vy))"

  # The shear stress is uniform between a wall at rest and one that slides, so v is the integral of
  # 1/viscosity. With a viscosity from 1 to 10 across a tanh of width d, that is elementary.
  layers:
    parameters: {n: 128, eps: 0.01, d: sqrt(8) * eps}
    mesh: {shape: rectangle, size: [4/n, 1], cells: 4}
    model: {epsilon: eps}
    initial: {kind: expression, value: "0.5 + 0.5 * tanh((y - 0.5) / d)"}
    velocity: {kind: stokes, viscosity: [1, 10], surface_tension: 1, sides: {top: [1, 0]}}
    boundary: {periodic: [x]}
    scheme: edge-upw
    time: {<<: *quickly, end: 1}
    measures:
      v_error: >
        max(abs(vx - (y - 0.45 * d * log(1 + 10 * exp((2*y - 1) / d))) / (0.55 - 0.45 * d * log(10))))

  # Taylor's law: in a slow shear in 2D, the deformation is the capillary number.
  sheared_drop:
    parameters: {n: 24, eps: 0.65/n, Ca: 0.1, ratio: 1}
    mesh: {shape: rectangle, size: [8, 8], cells: 8*n}
    model: {epsilon: eps, peclet: 0.1/Ca}
    initial: {kind: expression, value: "0.5 + 0.5 * tanh((1 - hypot(x - 4, y - 4)) / (sqrt(8) * eps))"}
    velocity:
      kind: stokes
      viscosity: [1, ratio]
      surface_tension: 1
      sides: {bottom: [-4*Ca, 0], top: [4*Ca, 0]}
    boundary: {periodic: [x]}
    scheme: edge-upw
    time: {<<: *quickly, step: 1 + ratio, end: 6 * (1 + ratio), frames: 6}
    sweep:
      parameters.ratio: [0.1, 1, 4]
    measures: {D: drop_deformation}

  # Half a wave of length 1. Without inertia it decays at the rate sigma k / (2 (eta_1 + eta_2)).
  stokes_wave: &wave
    parameters: {n: 160, eps: 1/n}
    mesh: {shape: rectangle, size: [0.5, 2], cells: n/2}
    model: {epsilon: eps, peclet: 5}
    initial: {kind: expression, value: "0.5 + 0.5 * tanh((1 + 0.01*cos(2*pi*x) - y) / (sqrt(8) * eps))"}
    velocity: {kind: stokes, viscosity: 1, surface_tension: 1, sides: &mirrors {left: slip, right: slip}}
    scheme: edge-upw
    time: {<<: *quickly, step: 0.02, end: 1, frames: 10}
    measures: {amplitude: "4 * integral(u * cos(2*pi*x))"}

  # With inertia it oscillates, as Prosperetti found.
  capillary_wave:
    <<: *wave
    parameters: {n: 128, eps: 1/n}
    velocity: {kind: navier-stokes, density: 1, viscosity: 0.01826, surface_tension: 1, sides: *mirrors}
    time: {<<: *quickly, step: 0.04, end: 2.24, frames: 28}

  # The source and the force make the u of `manufactured` exact in the vortex
  # v = cos(t) (sin(pi x) cos(pi y), -cos(pi x) sin(pi y)), with rho = 2 + 2w and eta = 0.2 - 0.2w.
  # The force's terms are inertia, viscosity, and the momentum that diffusion carries together with
  # the viscosity's gradient. The pressure takes up the tension: it is beta kappa (pi w)^2 / 2.
  manufactured_flow:
    parameters: {n: 16, a: 0.3, c: 0.05 * pi^2 - 0.25}
    mesh: {shape: rectangle, cells: n}
    model:
      kappa: 0.05
      source: >
        -a*sin(t)*cos(pi*x) - pi^2 * a*cos(t)*cos(pi*x) * (
        (a*cos(t)*sin(pi*x))^2 * (1.5 - 2*c - 12*(a*cos(t)*cos(pi*x))^2)
        - (0.25 - (a*cos(t)*cos(pi*x))^2) * (3*(a*cos(t)*cos(pi*x))^2 + c))
        - pi * a * (cos(t)*sin(pi*x))^2 * cos(pi*y)
    initial: {kind: expression, value: "0.5 + a*cos(pi*x)"}
    velocity:
      kind: navier-stokes
      density: [1, 3]
      viscosity: [0.3, 0.1]
      surface_tension: 0.1
      sides: {all: slip}
      start: &vortex ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]
      force:
        - >
          (2 + 2*a*cos(t)*cos(pi*x)) * sin(pi*x) * (pi*cos(t)^2*cos(pi*x) - sin(t)*cos(pi*y))
          + 0.4*pi^2 * (1 - a*cos(t)*cos(pi*x)) * cos(t)*sin(pi*x)*cos(pi*y)
          + a * (pi*cos(t))^2 * sin(pi*x)*cos(pi*x)*cos(pi*y)
          * (2 * (0.25 - (a*cos(t)*cos(pi*x))^2) * (3*(a*cos(t)*cos(pi*x))^2 + c) - 0.4)
        - >
          (2 + 2*a*cos(t)*cos(pi*x)) * sin(pi*y) * (pi*cos(t)^2*cos(pi*y) + sin(t)*cos(pi*x))
          - 0.4*pi^2 * (1 - a*cos(t)*cos(pi*x)) * cos(t)*cos(pi*x)*sin(pi*y)
          + a * (pi*cos(t)*sin(pi*x))^2 * sin(pi*y)
          * 2 * (0.25 - (a*cos(t)*cos(pi*x))^2) * (3*(a*cos(t)*cos(pi*x))^2 + c)
    scheme: edge-upw
    solver: &tight {tolerance: 1e-13} # or the solver's error would show in the pressure's order
    time: {<<: *quickly, step: 0.5/n, end: 1}
    sweep:
      parameters.n: [16, 32, 64]
    measures:
      u_error: "sqrt(mean((u - 0.5 - a*cos(t)*cos(pi*x))^2))"
      v_error: "sqrt(mean((vx - cos(t)*sin(pi*x)*cos(pi*y))^2 + (vy + cos(t)*cos(pi*x)*sin(pi*y))^2))"
      p_error: "sqrt(mean((p - 0.1 * sqrt(72 * 0.05) * (pi*a*cos(t))^2 * cos(2*pi*x) / 4)^2))"

  # A smooth blend that inertia, gravity and tension all stir, refined in h alone and in the step alone.
  flow_in_space: &smooth
    parameters: {n: 16, dt: 0.005}
    mesh: {shape: rectangle, cells: n}
    model: {kappa: 0.01, peclet: 5}
    initial: {kind: expression, value: "0.5 + 0.2*cos(pi*x) + 0.15*cos(pi*x)*cos(2*pi*y)"}
    velocity:
      kind: navier-stokes
      density: [1, 3]
      viscosity: [0.3, 0.1]
      surface_tension: 0.1
      gravity: [0, -1]
      sides: {all: slip}
      start: *vortex
    scheme: edge-upw
    solver: *tight
    time: {<<: *quickly, step: dt, end: 0.4}
    sweep:
      parameters.n: [32, 64, 128]

  flow_in_time:
    <<: *smooth
    sweep:
      parameters.dt: [0.01, 0.005, 0.0025]

  # Without forcing, the kinetic energy plus the free energy falls, here as two drops merge.
  merging_drops:
    parameters: {n: 64, eps: 0.65/n}
    mesh: {shape: rectangle, size: [0.5, 0.5], cells: n/2}
    model: {epsilon: eps, peclet: 2}
    initial: {kind: expression, value: "0.5 + 0.5 * tanh((0.2 - hypot(x - 0.2, y)) / (sqrt(8) * eps))"}
    velocity:
      kind: navier-stokes
      density: [0.001, 1]
      viscosity: [0.001, 0.01]
      surface_tension: 1
      sides: {left: slip, bottom: slip}
    scheme: edge-upw
    time: {<<: *quickly, step: 0.0005, end: 0.5}

  # The rising bubble of Hysing and others, on half the box.
  bubble_1: &bubble
    parameters: {n: 128, eps: 0.65/n}
    mesh: {shape: rectangle, size: [0.5, 2], cells: n/2}
    model: {epsilon: eps, peclet: 2}
    initial: {kind: expression, value: "0.5 + 0.5 * tanh((0.25 - hypot(x, y - 0.5)) / (sqrt(8) * eps))"}
    velocity: &rising
      kind: navier-stokes
      density: [1000, 100]
      viscosity: [10, 1]
      surface_tension: 24.5
      gravity: [0, -0.98]
      sides: *mirrors
    scheme: edge-upw
    time: {<<: *quickly, step: 0.06, end: 3, frames: 50}
    sweep:
      parameters.n: [64, 128, 192]
    measures: {circularity: trough(drop_roundness), speed: peak(drop_vy), height: drop_y}

  bubble_2:
    <<: *bubble
    velocity: {<<: *rising, density: [1000, 1], viscosity: [10, 0.1], surface_tension: 1.96}
    sweep:
      parameters.n: [128]

  # Case 1 in 3D, by Adelsberger and others, on a quarter of a box whose walls do not slip.
  bubble_3d:
    <<: *bubble
    mesh: {shape: box, size: [0.5, 0.5, 2], cells: n/2}
    initial:
      kind: expression
      value: "0.5 + 0.5 * tanh((0.25 - sqrt(x^2 + y^2 + (z - 0.5)^2)) / (sqrt(8) * eps))"
    velocity: {<<: *rising, gravity: [0, 0, -0.98], sides: {left: slip, front: slip}}
    time: {<<: *quickly, step: 0.12, end: 3, frames: 25}
    sweep:
      parameters.n: [40]
    measures: {speed: peak(drop_vz), height: drop_z}
