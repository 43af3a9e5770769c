"""What is worked out from a trail or a result by way of fits: measurements, periods, subsets."""
