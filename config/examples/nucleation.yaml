studies:
  nucleation:
    description: >-
      A uniform mixture lies just outside its spinodal, so only thermal noise can start a drop.
      The mean of the first measure over the seeds is the probability that one has formed.
    mesh: {shape: rectangle, size: [96, 96], cells: 48, pattern: parallel}
    boundary: {periodic: [x, y]}
    model:
      epsilon: 1
      mobility: constant
      noise: {temperature: 0.02}
    initial: {kind: expression, value: 0.15}
    scheme: edge-upw
    time: {step: 4, end: 3000, frames: 10, method: auto}
    measures:
      nucleated: "max(u) > 0.95"
      fraction: "mean(u > 0.5)" # the share of the area that drops cover
    sweep:
      model.noise.temperature: [0.02, 0.025, 0.03]
      model.noise.seed: {from: 1, to: 12}
