"""Text for people: titles, printable names, and other libraries' warnings."""
