studies:
  quench:
    description: A blend is cooled from the left, and separates behind the front.
    mesh: {shape: rectangle, size: [2, 0.5], cells: 104}
    model:
      epsilon: 0.025
      potential: {kind: flory-huggins, chi: "2.2 + 0.6*tanh((speed*t - x) / 0.2)"}
    parameters: {speed: 4}
    initial: {kind: expression, value: 0.5, noise: 0.05, seed: 1}
    scheme: edge-upw
    time: {step: 1e-3, end: 0.4, snapshots: [0.2], adaptive: true, tolerance: 1e-3, method: auto}
    measures:
      separated: "mean(abs(u - 0.5) > 0.2)"

  wetting_gradient:
    description: A drop creeps towards the side of the floor that it wets better.
    mesh: {shape: rectangle, size: [1.5, 0.5], origin: [-0.5, 0], cells: 60}
    model: {epsilon: 0.015, mobility: constant}
    boundary:
      contact_angle: {bottom: "90 - 50*x"}
    initial: {kind: circles, radius: 0.25, centres: [[0, 0]]}
    scheme: edge-upw
    time: {step: 1e-3, end: 18, frames: 6, adaptive: true, tolerance: 3e-3, method: auto}
    measures:
      position: "integral(x*(u > 0.5)) / integral(u > 0.5)"

  ripening:
    description: The larger of two drops grows at the expense of the smaller.
    mesh: {shape: rectangle, cells: 48}
    model:
      epsilon: 0.025
      potential: {kind: flory-huggins, chi: 2.5}
    initial: {kind: circles, radius: [0.2, 0.13], centres: [[0.3, 0.3], [0.72, 0.72]]}
    scheme: edge-upw
    time: {step: 1e-3, end: 2, frames: 4, adaptive: true, tolerance: 3e-3, method: auto}
    measures:
      smaller: "integral((u > 0.5) * (x + y > 1.1))"
