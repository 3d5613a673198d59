# The study of Sanders & Evans (2015). Any other config file is laid over this one:
# mappings merge and lists replace. config/README.md describes every key.

results: results
figures: figures

models:
  - name: weh
    df: WilliamsEvans
    parameters: {d0: 1.0, qz: 0.4}
  - name: isochrone
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.6, alpha_theta: 1.3}
  - name: isochrone_exchanged
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.3, alpha_theta: 1.6}
  - name: isochrone_mild
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.3, alpha_theta: 1.4}
    products: [crosscheck, equilibrium]

# What to make for each model that does not say. Also: particles, evolution, observation,
# twist_map, agama.
products: [figures, crosscheck, equilibrium]

relaxation:
  foci: blended
  l_max: 8
  accuracy: 1.0
  tolerance: 2.0e-4
  max_iterations: 150

maps: {accuracy: 2.0, radii: 40, angles: 13}

view: {theta: 45, phi: 45, extent: 4.0, pixels: 128, accuracy: 1.0}

crosscheck: {radii: [0.1, 0.3, 1, 2, 5, 10, 20, 30], accuracy: 1.0, periods: 8, orbits: 24}

equilibrium: {accuracy: 2.5, radii: 12, variants: [quadrature, grid, l_max, foci]}

sweep:
  enabled: true
  d1: [0.05, 0.114, 0.14, 0.16, 0.18, 0.2, 0.2912, 0.3, 0.4684, 0.6456, 0.8228, 1.0]
  profiles: [0.114, 0.2, 0.2912, 0.4684, 0.6456, 0.8228, 1.0]
  shown: [0.4684, 0.2, 0.114, 0.05]
  threshold: true
  variants: [quadrature, grid, l_max, foci, amplitude, linear]

survey:
  enabled: false
  d0: {min: 0.4, max: 2.0, count: 17}
  qz: {min: 0.3, max: 0.96, count: 12}

particles: {n: 100000, seed: 1}

evolution: {n: 50000, dynamical_times: 40, outputs: 41}

twist_map: {directions: 12}
