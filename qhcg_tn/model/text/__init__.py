"""The grammar of names. It knows no gate or circuit; each of those registers itself."""
