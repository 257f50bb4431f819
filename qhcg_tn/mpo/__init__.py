"""The engine: any brick-wall circuit, acting on an operator held as a canonical chain."""
