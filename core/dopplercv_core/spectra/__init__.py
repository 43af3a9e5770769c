"""What a trail is made of: its columns, its line and its ephemeris."""
