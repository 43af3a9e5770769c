"""What the line profiles show without any fit: the light curve, and how fast the gas goes."""
