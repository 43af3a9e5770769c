"""Web pages, with their templates and scripts."""
