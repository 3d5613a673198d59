# The resonant and chaotic orbits of three models, for docs/findings/chaos.md:
#     make CONFIG=config/chaos.yaml

results: results/chaos
figures: figures/chaos

models:
  - name: weh
    title: Williams–Evans Hernquist model
    df: WilliamsEvans
    parameters: {d0: 1.0, qz: 0.4}
  - name: isochrone
    title: Flattened isochrone as printed
    df: BinneyIsochrone
    parameters: {alpha_phi: 1.6, alpha_theta: 1.3}
  - name: weh_with_hole
    title: Williams–Evans Hernquist model with a black hole of 0.3% of its mass
    df: WilliamsEvans
    parameters: {d0: 1.0, qz: 0.4}
    black_hole: 0.003

products: [chaos]
chaos: {radii: [0.1, 0.3, 1, 3, 10, 30], n: 400}
sweep: {enabled: false}
