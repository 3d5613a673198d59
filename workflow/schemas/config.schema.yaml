$schema: https://json-schema.org/draft/2020-12/schema
description: The merged configuration of a study. config/README.md describes the keys.

$defs:
  positive: &positive {type: number, minimum: 1.0e-12, maximum: 1.0e+12}
  accuracy: &accuracy {type: number, minimum: 0.25, maximum: 16}
  name: &name {type: string, minLength: 1, maxLength: 100}
  sense: &sense {type: number, minimum: -1, maximum: 1}
  folder: &folder {type: string, minLength: 1, maxLength: 1000}
  df: &df {type: string, minLength: 1}
  parameters: &parameters {type: object, additionalProperties: {}}
  d1: &d1 {type: array, minItems: 1, maxItems: 1000, uniqueItems: true, items: {type: number, minimum: 0.005, maximum: 100}}
  rotation: &rotation
    type: object
    additionalProperties: false
    properties:
      short_axis: *sense
      long_axis: *sense
      core:
        type: object
        additionalProperties: false
        required: [radius]
        properties: {radius: *positive, short_axis: *sense, long_axis: *sense}
  # A value with no type may be a number, a list, or text with a unit. The model's check settles it.
  any: &any {}
  files: &files {type: array, maxItems: 1000, items: {type: string, minLength: 1}}
  potential: &potential
    type: object
    additionalProperties: false
    required: [profile]
    x-short-for: profile
    properties:
      profile: {type: string}
      mass: *any
      scale_radius: *any
      b: *any
      c: *any
      gamma: {type: number}
      alpha: {type: number}
      n: {type: number}
      cutoff: *any
      flatten: {type: string, enum: [density, potential]}
  products: &products
    type: array
    items: {type: string}  # the names are those of triaxial/study/products.py
  anisotropy: &anisotropy {type: number, minimum: -10, maximum: 0.95}
  periods: &periods {type: number, minimum: 2, maximum: 2000}
  matching: &matching
    type: object
    additionalProperties: false
    properties:
      resolution: {type: number, minimum: 0.4, maximum: 2}
      smoothing: *positive
      accuracy: *accuracy
      averaged: {type: boolean}
      periods: *periods
  count: &count {type: integer, minimum: 1000, maximum: 100000000}
  duration: &duration {type: number, minimum: 0.1, maximum: 10000}
  outputs: &outputs {type: integer, minimum: 4, maximum: 10000}
  order: &order {type: integer, minimum: 0, maximum: 12}
  step: &step {type: number, minimum: 0.001, maximum: 1}
  seed: &seed {type: integer, minimum: 0}
  ratios: &ratios {type: array, minItems: 1, uniqueItems: true, items: {type: number, minimum: 0.1, maximum: 1}}
  range: &range
    type: object
    additionalProperties: false
    required: [min, max, count]
    properties: {min: *positive, max: *positive, count: {type: integer, minimum: 1, maximum: 1000}}
  relaxation: &relaxation
    type: object
    additionalProperties: false
    properties:
      symmetry: {type: string, enum: [triaxial, spherical]}
      foci: {type: string, enum: [blended, paper, shape]}
      l_max: {type: integer, minimum: 0, maximum: 32, multipleOf: 2}
      accuracy: *accuracy
      r_min: *positive
      r_max: *positive
      n_radii: {type: integer, minimum: 8, maximum: 1000}
      n_angles: {type: integer, minimum: 1, maximum: 64}
      tolerance: {type: number, minimum: 0, maximum: 1}
      stop: {type: string, enum: [shape, potential]}
      min_iterations: {type: integer, minimum: 0, maximum: 10000}
      max_iterations: {type: integer, minimum: 1, maximum: 10000}
      accelerate: {type: boolean}
      averaged: {type: boolean}
      periods: *periods

type: object
additionalProperties: false
required: [results, figures, models, products, relaxation, maps, view, crosscheck, equilibrium, sweep, survey, particles, evolution, twist_map]
properties:
  results: *folder
  figures: *folder
  products: *products
  relaxation: *relaxation
  models:
    type: array
    maxItems: 5000
    items:
      type: object
      additionalProperties: false
      required: [name]
      properties:
        name: *name
        title: {type: string, maxLength: 300}
        df: *df
        parameters: *parameters
        density: *potential
        anisotropy: *anisotropy
        data_files: *files
        scale_radius: *any
        rotation: *rotation
        components:
          type: array
          minItems: 1
          maxItems: 50
          items:
            type: object
            additionalProperties: false
            required: [name]
            properties:
              name: *name
              df: *df
              parameters: *parameters
              density: *potential
              anisotropy: *anisotropy
              data_files: *files
              rotation: *rotation
              particles: {type: integer, minimum: 1, maximum: 100000000}
              particle_type: {type: integer, minimum: 1, maximum: 4}
        start: *potential
        external: {type: array, maxItems: 50, items: *potential}
        black_hole: *any
        relaxation: *relaxation
        matching: *matching
        products: *products
        units:
          type: object
          additionalProperties: false
          required: [mass, scale_radius]
          properties: {mass: {type: string}, scale_radius: {type: string}, distance: {type: string}}
  maps:
    type: object
    additionalProperties: false
    required: [accuracy, radii, angles]
    properties:
      accuracy: *accuracy
      radii: {type: integer, minimum: 8, maximum: 2000}
      angles: {type: integer, minimum: 5, maximum: 500}
  view:
    type: object
    additionalProperties: false
    required: [theta, phi, extent, pixels, accuracy]
    properties:
      theta: {type: number, minimum: 0, maximum: 180}
      phi: {type: number, minimum: -360, maximum: 360}
      extent: {type: number, minimum: 1, maximum: 50}
      pixels: {type: integer, minimum: 8, maximum: 4096}
      accuracy: *accuracy
  crosscheck:
    type: object
    additionalProperties: false
    required: [radii, accuracy, periods, orbits]
    properties:
      radii: {type: array, minItems: 1, maxItems: 1000, uniqueItems: true, items: {type: number, minimum: 1.0e-3, maximum: 1000}}
      accuracy: {type: number, minimum: 0.25, maximum: 8}
      periods: {type: number, minimum: 2, maximum: 1000}
      orbits: {type: integer, minimum: 1, maximum: 10000}
  equilibrium:
    type: object
    additionalProperties: false
    required: [accuracy, radii, variants]
    properties:
      accuracy: *accuracy
      radii: {type: integer, minimum: 2, maximum: 1000}
      variants: {type: array, minItems: 1, uniqueItems: true, items: {type: string, enum: [quadrature, grid, l_max, foci]}}
  sweep:
    type: object
    additionalProperties: false
    required: [enabled, d1, profiles, shown, threshold, variants]
    properties:
      enabled: {type: boolean}
      d1: *d1
      profiles: {<<: *d1, maxItems: 30}
      shown: {<<: *d1, maxItems: 12}
      threshold: {type: boolean}
      variants: {type: array, minItems: 1, uniqueItems: true, items: {type: string, enum: [quadrature, grid, l_max, foci, amplitude, linear]}}
  survey:
    type: object
    additionalProperties: false
    required: [enabled, d0, qz]
    properties: {enabled: {type: boolean}, d0: *range, qz: *range}
  particles:
    type: object
    additionalProperties: false
    required: [n, seed]
    properties:
      n: {type: integer, minimum: 1, maximum: 100000000}
      seed: *seed
      r_max: *positive
      refine: {type: number, minimum: 1, maximum: 10000}
      mix: {type: number, minimum: 0, maximum: 10000}
      box_size: *positive
      precision: {type: string, enum: [double, single]}
      black_hole_type: {type: integer, minimum: 1, maximum: 5}
  evolution:
    type: object
    additionalProperties: false
    required: [n, dynamical_times, outputs]
    properties:
      n: {type: integer, minimum: 1000, maximum: 10000000}
      dynamical_times: {type: number, minimum: 0.1, maximum: 10000}
      outputs: {type: integer, minimum: 4, maximum: 10000}
  chaos:
    type: object
    additionalProperties: false
    properties:
      radii: {type: array, items: {type: number, exclusiveMinimum: 0}, maxItems: 100}
      n: {type: integer, minimum: 10, maximum: 1000000}
      seed: *seed
      periods: {type: integer, minimum: 400, maximum: 10000}
  drift:
    type: object
    additionalProperties: false
    properties:
      n: {type: integer, minimum: 500, maximum: 1000000}
      seed: *seed
  twist_map:
    type: object
    additionalProperties: false
    required: [directions]
    properties:
      directions: {type: integer, minimum: 2, maximum: 180}
  matching: *matching
  live:
    type: object
    additionalProperties: false
    properties: {n: *count, seed: *seed, dynamical_times: *duration, outputs: *outputs, l_max: *order, step: *step}
  stability:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
      seed: *seed
      l_max: *order
      step: *step
      models:
        type: array
        items: {type: string, enum: [weh, isochrone, isochrone_exchanged, dehnen, prolate, weak_bar]}
      shapes:
        type: object
        additionalProperties: false
        properties: {n: *count, dynamical_times: *duration, outputs: *outputs}
      spheres:
        type: object
        additionalProperties: false
        properties:
          n: *count
          dynamical_times: *duration
          outputs: *outputs
          d1: {<<: *d1, maxItems: 12}
          bar: &bar {type: number, minimum: 0.001, maximum: 0.5}
      outskirts:
        type: object
        additionalProperties: false
        properties:
          n: *count
          peak_times: *duration
          outputs: *outputs
          d1: {<<: *d1, maxItems: 12}
          bar: *bar
          core: {type: number, minimum: 0.001, maximum: 0.19}
          step: *step
      refined:
        type: object
        additionalProperties: false
        properties:
          particles: {type: number, minimum: 1, maximum: 16}
          step: {type: number, minimum: 0.1, maximum: 1}
          orders: {type: integer, minimum: 0, maximum: 12}
          spheres: {type: integer, minimum: 1, maximum: 12}
          outskirts: {type: integer, minimum: 0, maximum: 12}
  equilibria:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
      periods: {type: array, minItems: 1, maxItems: 6, uniqueItems: true, items: *periods}
      live_periods: *periods
  shape_map:
    type: object
    additionalProperties: false
    properties:
      enabled: {type: boolean}
      gamma: {type: array, minItems: 1, maxItems: 6, uniqueItems: true, items: {type: number, minimum: 0, maximum: 2.5}}
      b: *ratios
      c: *ratios
      n: *count
      dynamical_times: *duration
  search:
    type: object
    additionalProperties: false
    properties:
      rounds: {type: integer, minimum: 1, maximum: 20}
      batches: {type: integer, minimum: 1, maximum: 100}
      trials: {type: integer, minimum: 1, maximum: 40}
      refits: {type: integer, minimum: 1, maximum: 1000}
      split: {type: boolean}
  mock_galaxies:
    type: array
    minItems: 1
    items: {type: string, enum: [triaxial, tangential_core, oblate, thin, dark, sphere_with_hole, giant, giant_sphere, fast]}
  coverage: {type: array, uniqueItems: true, items: *name}
  copies:
    type: array
    maxItems: 1000
    items:
      type: object
      additionalProperties: false
      required: [name, file]
      properties:
        name: *name
        file: *df
        n: *count
        gravity: *positive
        components: {type: array, minItems: 1, items: *name}
  galaxies:
    type: array
    maxItems: 20000
    items: &galaxy
      type: object
      additionalProperties: false
      required: [name, mge, kinematics]
      properties:
        name: *name
        distance: {type: string}
        distance_error: {type: string}
        redshift: {type: number, minimum: -0.01, maximum: 10}
        free_calibration: {type: boolean}
        draw_histograms: {type: boolean}
        mge: &mge
          type: object
          additionalProperties: false
          required: [file]
          x-short-for: file
          properties:
            file: *df
            pixel_size: *any
            zero_point: {type: number}
            solar_magnitude: {type: number}
            extinction: {type: number}
        mass_mge: *mge
        kinematics:
          type: array
          minItems: 1
          items:
            type: object
            additionalProperties: false
            required: [file]
            x-short-for: file
            properties:
              file: {type: array, minItems: 1, items: *df}
              name: *name
              aperture: *df
              bins: *df
              psf: *any
              mask: *any
              systemic_velocity: *any
              x_direction: {type: string, enum: [west, east]}
              velocity_scale: {type: string, enum: [cz, log]}
              columns: {type: object, additionalProperties: {type: string}}
              position_angle: *any
              centre: *any
              pixel_size: *any
              r_min: *any
              r_max: *any
              sigma_factor: *positive
              error_factor: *any
              max_velocity: *any
        p: &span {type: array, minItems: 1, maxItems: 2, items: {type: number, minimum: 0.05, maximum: 1}}
        q: *span
        inclination: *any
        position_angle: {type: array, minItems: 1, maxItems: 2, items: {type: number, minimum: -360, maximum: 360}}
        black_hole: *any
        halo:
          type: object
          additionalProperties: false
          required: [profile]
          properties:
            profile: {type: string}
            mass: *any
            m200: *any
            scale_radius: *any
            concentration: *any
            b: {type: number}
            c: {type: number}
            gamma: *any
            alpha: {type: number}
        mass_to_light: *positive
        smoothing: *positive
        resolution: {type: number, minimum: 0.5, maximum: 1.5}
        settings:
          type: object
          additionalProperties: false
          properties:
            resolution: {type: number, minimum: 0.5, maximum: 1.5}
            smoothing: *positive
            first_smoothing: *positive
            least_smoothing: *positive
            most_smoothing: *positive
            extra_knots: {type: boolean}
            light_sigma: *positive
            light_tail: {type: number, minimum: 0}
            light_limit: *positive
            averaged: {type: boolean}
            foci_factor: *positive
  galaxy_defaults: *galaxy
  catalogue: *df
