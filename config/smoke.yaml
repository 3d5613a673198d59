# Every rule at the lowest resolution, for tests. Its numbers are not results.

results: results/smoke
figures: figures/smoke

models:
  - name: weh
    df: WilliamsEvans
    parameters: {d0: 1.0, qz: 0.4}
    rotation: {short_axis: 0.6, long_axis: 0.6}
    units: {mass: 1.0e11 Msun, scale_radius: 2 kpc}
    products: [figures, crosscheck, equilibrium, particles, evolution, observation, twist_map, agama, chaos, drift]
  - name: isochrone
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.6, alpha_theta: 1.3}
    products: [figures, crosscheck, equilibrium]

relaxation: {l_max: 4, accuracy: 0.5, tolerance: 5.0e-3, max_iterations: 30}
matching: {resolution: 0.7, accuracy: 0.75}
maps: {accuracy: 0.5, radii: 16, angles: 7}
view: {pixels: 32, accuracy: 0.5}
crosscheck: {radii: [1, 20], accuracy: 0.25, periods: 4, orbits: 4}
equilibrium: {accuracy: 0.75, radii: 4, variants: [quadrature]}
sweep: {d1: [0.05, 0.2, 1.0], profiles: [0.2, 1.0], shown: [0.2, 0.05], variants: [l_max]}
survey: {enabled: true, d0: {min: 1.0, max: 1.8, count: 2}, qz: {min: 0.4, max: 0.4, count: 1}}
particles: {n: 2000}
evolution: {n: 2000, dynamical_times: 4, outputs: 5}
chaos: {radii: [1], n: 10}
drift: {n: 500}
twist_map: {directions: 3}
live: {n: 2000, dynamical_times: 1, outputs: 4}
stability:
  l_max: 2
  models: [weh, weak_bar]
  shapes: {n: 1000, dynamical_times: 0.5, outputs: 4}
  spheres: {n: 2000, dynamical_times: 1, outputs: 6, d1: [0.3]}
  outskirts: {n: 1000, peak_times: 0.1, outputs: 6, d1: [0.3]}
  refined: {outskirts: 0}
equilibria: {periods: [4], live_periods: 4}
shape_map: {gamma: [1], b: [0.85], c: [0.7], n: 1000, dynamical_times: 1}
search: {rounds: 2, batches: 2, trials: 2, refits: 1}
mock_galaxies: [oblate]
