"""The types of array, and the cores to compute on."""
