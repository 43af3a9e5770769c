"""What users ask for. Each task reads, runs and writes; the science is in the core."""
