# The galaxy that `make galaxies` fits when a config lists none. It takes about five minutes on two cores.
# Its true M/L is 5, and its true p and q are 0.85 and 0.65; see README.md.

galaxies:
  - name: Mock galaxy
    distance: 20 Mpc
    mge: triaxial/mge.txt
    kinematics:
      - file: triaxial/kinematics.txt
        aperture: triaxial/aperture.dat
        bins: triaxial/bins.dat
        psf: 0.637
