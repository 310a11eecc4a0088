studies:
  charging:
    description: >-
      A battery particle fills through its surface, at a rate that vanishes as the surface fills.
      A shell of the full phase grows inwards.
    mesh: {shape: disk, radius: 0.5, h: 0.03}
    model:
      epsilon: 0.035
      potential: {kind: flory-huggins, chi: 3}
    boundary:
      flux: {all: "rate * sqrt(u) * (1 - u)"}
    parameters: {rate: 0.5}
    initial: {kind: expression, value: 0.05}
    scheme: edge-upw
    time: {step: 1e-3, end: 2, frames: 4, adaptive: true, tolerance: 1e-3, method: auto}
    measures:
      charge: "mean(u)"
    sweep:
      parameters.rate: [0.5, 2]

  reservoir:
    description: A wall that holds u at the upper phase feeds a layer of that phase.
    mesh: {shape: interval, cells: 100}
    model: {epsilon: 0.02, mobility: constant}
    boundary:
      value: {left: 1.05}
    initial: {kind: expression, value: 0}
    scheme: edge-upw
    time: {step: 1e-5, end: 4, frames: 4, adaptive: true, tolerance: 1e-3, method: auto}
    measures:
      thickness: "integral(u > 0.5)"
