"""The options of figures, and the keywords that type checkers see."""
