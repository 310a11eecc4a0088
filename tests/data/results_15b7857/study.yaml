checkpoint_seconds: 1e-9
studies:
  still:
    mesh: {shape: rectangle, cells: 3}
    model: {epsilon: 0.1}
    initial: {kind: random, low: 0.2, high: 0.8}
    time: {step: 1e-3, end: 4e-3, snapshots: [1.5e-3]}
    sweep:
      scheme.name: [dg-upw, fem, dg-sip]
  stirred:
    mesh: {shape: rectangle, cells: 3}
    model: {epsilon: 0.1}
    initial: {kind: expression, value: "x"}
    velocity: {kind: cavity}
    time: {step: 1e-3, end: 3e-3}
    sweep:
      scheme.name: [dg-upw, fem]
    reference: {scheme.name: dg-upw, mesh.cells: 6}
  halfway:
    mesh: {file: mesh.vtu}
    model: {epsilon: 0.1}
    initial: {kind: expression, value: "x"}
    velocity: {kind: expression, value: ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]}
    time: {step: 1e-3, end: 0.5, snapshots: [0.002]}
