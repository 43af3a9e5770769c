"""From spectra in wavelength to a trail: velocities, the continuum and phases."""
