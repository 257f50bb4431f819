"""Guesses at a certificate. They may be wrong, since only what passes the checker is kept."""
