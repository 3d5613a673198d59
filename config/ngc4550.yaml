# NGC 4550, whose two discs turn in opposite senses, from whole line profiles:
#     make galaxies CONFIG=config/ngc4550.yaml
# It takes about half an hour of a core.
#
# The data are not ours to pass on. Copy them to data/NGC4550/ from DYNAMITE's pull request 307.
#   The kinematics: SAURON's spectra, through Bayes-LOSVD (Falcón-Barroso & Martig 2021)
#   The I-band MGE and the distance: Cappellari et al. (2006)

galaxies:
  - name: NGC 4550
    distance: 15.5 Mpc
    mge: data/NGC4550/mge.ecsv
    kinematics:
      - name: SAURON
        file: data/NGC4550/bayes_losvd_kins.ecsv
        aperture: data/NGC4550/aperture.dat
        bins: data/NGC4550/bins.dat
        max_velocity: 300 km/s   # beyond this the histograms hold only Bayes-LOSVD's floor
    draw_histograms: true
    inclination: [0 deg, 90 deg]
    halo: {profile: nfw, m200: [1e9 Msun, 3e13 Msun], concentration: 10}

search: {rounds: 8, batches: 6, trials: 2}
