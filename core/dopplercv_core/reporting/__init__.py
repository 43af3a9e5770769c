"""What a job tells its user: notes, findings and progress."""
