# The study of Sanders & Evans (2015). Any other config file is laid over the paper's:
# mappings merge and lists replace. config/README.md in the source describes every key.

# Where the output goes.
results: results
figures: figures

# Add a model here, or replace the list. Units have G = 1.
models:
  - name: weh
    title: Williams–Evans Hernquist model, D0 = 1, qz = 0.4
    df: WilliamsEvans
    parameters: {d0: 1.0, qz: 0.4}
  - name: weh_isotropic        # the first try of section 3.1.1
    title: Williams–Evans Hernquist model, D0 = 1.814, qz = 0.4
    df: WilliamsEvans
    parameters: {qz: 0.4}
    products: [equilibrium]
  - name: isochrone            # as printed in the paper
    title: Flattened isochrone as printed, αφ = 1.6, αθ = 1.3
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.6, alpha_theta: 1.3}
  - name: isochrone_exchanged
    title: Flattened isochrone with its two α exchanged, αφ = 1.3, αθ = 1.6
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.3, alpha_theta: 1.6}
  - name: isochrone_mild       # the milder model of App. C
    title: Milder flattened isochrone, αφ = 1.3, αθ = 1.4
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.3, alpha_theta: 1.4}
    products: [crosscheck, equilibrium]
  # - name: my galaxy
  #   df: my_df.py:f           # your own f(J); or WilliamsEvans, BinneyIsochrone, SandersBinney
  #                            # or, in place of df, density: {profile: dehnen, b: 0.8, c: 0.6}
  #   rotation: {short_axis: 0.5}
  #   units: {mass: 1e11 Msun, scale_radius: 2 kpc}
  #   products: [figures, particles, observation]

# What to make for each model that does not say. Also: particles, evolution, observation,
# twist_map, agama, live, chaos, drift.
products: [figures, crosscheck, equilibrium]

relaxation:
  foci: blended        # or paper, or shape
  l_max: 8             # order of the multipole expansion
  accuracy: 1.0        # multiplies the velocity nodes along each dimension
  tolerance: 2.0e-4    # on the potential, its force and its axis ratios
  max_iterations: 150

# The polar grid of the density and dispersion maps.
maps: {accuracy: 2.0, radii: 40, angles: 13}

# The projection: angles in degrees, and half the map's width in scale radii.
view: {theta: 45, phi: 45, extent: 4.0, pixels: 128, accuracy: 1.0}

# The fudge against the generating function.
crosscheck: {radii: [0.1, 0.3, 1, 2, 5, 10, 20, 30], accuracy: 1.0, periods: 8, orbits: 24}

# The Jeans equations, and the relaxations that give the error bars.
equilibrium: {accuracy: 2.5, radii: 12, variants: [quadrature, grid, l_max, foci]}

# The radial orbit instability (Figs 9 and 10). Switch it off to run only your own models.
sweep:
  enabled: true
  d1: [0.05, 0.114, 0.14, 0.16, 0.18, 0.2, 0.2912, 0.3, 0.4684, 0.6456, 0.8228, 1.0]
  profiles: [0.114, 0.2, 0.2912, 0.4684, 0.6456, 0.8228, 1.0]
  shown: [0.4684, 0.2, 0.114, 0.05]
  threshold: true
  variants: [quadrature, grid, l_max, foci, amplitude, linear]

# A map of the shapes of 204 Williams-Evans models.
survey:
  enabled: false
  d0: {min: 0.4, max: 2.0, count: 17}
  qz: {min: 0.3, max: 0.96, count: 12}

# Settings of the optional products.
particles: {n: 100000, seed: 1}
evolution: {n: 50000, dynamical_times: 40, outputs: 41}
twist_map: {directions: 12}
chaos: {radii: [], n: 200, seed: 1, periods: 400}   # no radii: eight that span the mass
drift: {n: 6000, seed: 0}
live: {n: 200000, seed: 1, dynamical_times: 50, outputs: 26, l_max: 6, step: 0.2}

# For a model that has a `density` in place of a `df`.
matching: {resolution: 1.0, smoothing: 1.0, accuracy: 1.0, averaged: true, periods: 40}

# Live runs of the paper's models and of radial spheres: make stability.
stability:
  enabled: false
  seed: 1
  l_max: 6
  step: 0.2
  models: []           # some of those whose shapes are followed, or with none them all
  shapes: {n: 300000, dynamical_times: 50, outputs: 26}
  spheres:             # short runs, which resolve the cusp
    n: 200000
    dynamical_times: 40
    outputs: 41
    d1: [0.02, 0.05, 0.1, 0.16, 0.3]
    bar: 0.05
  outskirts:           # long runs, which soften the share `core` of the mass
    n: 120000
    peak_times: 10     # dynamical times at the peak of the relaxation's mode
    outputs: 81
    d1: [0.05, 0.1, 0.16]
    bar: 0.1
    core: 0.07         # 0.18 inflates the noise by a third
    step: 0.12
  # make stability-check: factors on the particles and the step, orders added to l_max, and how
  # many of the most radial short runs and of the least radial long runs to repeat.
  refined: {particles: 2, step: 0.5, orders: 2, spheres: 2, outskirts: 2}

# The paper's models, averaged along orbits over so many periods: make equilibria.
# Their live runs have the settings of stability.shapes.
equilibria: {enabled: false, periods: [10, 40, 160], live_periods: 40}

# Which Dehnen densities can be matched, and which last: make shape-map.
shape_map:
  enabled: false
  gamma: [0, 1, 2]
  b: [0.5, 0.7, 0.85, 1.0]
  c: [0.3, 0.5, 0.7]
  n: 20000
  dynamical_times: 20

# Snapshots to copy, each with a name and a file. With none, `make snapshot-copies` takes an example.
copies: []

# Galaxies to fit. With none, `make galaxies` fits a mock. docs/fitting.md describes an entry.
# To fit galaxies without the models above, start from `triaxial init galaxies`.
galaxies: []
# The most rounds of a search. Each is so many batches of so many trials, and each batch is one job.
search: {rounds: 12, batches: 4, trials: 6}
# The mocks to fit at their true views: make mock-galaxies.
mock_galaxies: [triaxial, tangential_core, oblate, thin, dark, sphere_with_hole, giant, giant_sphere, fast]
# The drawn mocks on which to test the intervals, or with none them all: make coverage.
coverage: []
