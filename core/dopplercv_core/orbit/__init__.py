"""The orbit from the spectra alone: a velocity curve, the shape of the line, and its eclipse."""
