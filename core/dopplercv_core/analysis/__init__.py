"""What is worked out from results: measurements, subsets and the rows of a catalogue."""
