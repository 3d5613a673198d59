# Ten mocks as a catalogue. The eight drawn ones are searched as `make coverage` searches them.
#     make CONFIG=mocks/sample.yaml ARGS="--profile slurm"

catalogue: sample.csv
galaxy_defaults:
  distance: 20 Mpc
  mge: "{name}/mge.txt"
  kinematics:
    - name: Wide
      file: "{name}/kinematics.txt"
      aperture: "{name}/aperture.dat"
      bins: "{name}/bins.dat"
      psf: 0.637
  p: [0.6, 1]
  q: [0.25, 1]
  black_hole: [1e7 Msun, 3e10 Msun]
  halo: {profile: nfw, mass: [3e11 Msun, 3e13 Msun], scale_radius: 20 kpc}

search: {split: false}
