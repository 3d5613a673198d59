# The paper's own numerical choices, to tell a change of method from a disagreement:
#     make as-published

results: results/as_published
figures: figures/as_published

relaxation:
  foci: paper        # with the fallback of App. A
  r_min: 0.01        # the grid of App. B
  r_max: 200
  n_radii: 40
  n_angles: 15
  stop: potential    # the 1% rule of section 2.3
  tolerance: 0.01
  accelerate: false

equilibrium:
  variants: [quadrature, l_max]

sweep:
  threshold: false   # this foci rule deforms a sphere, so a small bar has no growth factor
