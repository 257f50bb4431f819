"""Arithmetic modulo a prime, in which numbers cannot grow, and the way back to fractions."""

from fractions import Fraction

from ..arithmetic import Number, Rationals, Vector

_PRIME = 2**30 - 35  # small enough for one digit of Python's integers


class Residues(Rationals):
    """The same operations modulo the prime, where each costs one unit of work."""

    def add(self, total: Vector, factor: Number, vector: Vector) -> Vector:
        self.spend(1 + len(vector))
        for key, value in vector.items():
            if new := (total.get(key, 0) + factor * value) % _PRIME:
                total[key] = new
            else:
                total.pop(key, None)
        return total

    def inverse(self, number: Number) -> Number:
        return pow(int(number), -1, _PRIME)


def residues(vector: Vector) -> Vector:
    """Each fraction a / b as a b⁻¹ modulo the prime."""
    return {k: x.numerator * pow(x.denominator, -1, _PRIME) % _PRIME for k, x in vector.items()}


def fractions(vector: Vector) -> Vector:
    """Undoes `residues`, for numerators and denominators below √(prime / 2) ≈ 23000."""
    return {key: _small_fraction(int(value) % _PRIME) for key, value in vector.items()}


def _small_fraction(residue: int) -> Number:
    """Rational reconstruction, by the extended Euclidean algorithm on (prime, residue).

    Every pair obeys top ≡ bottom · residue, and `top` falls while |bottom| grows. The first pair
    with top <= √(prime / 2) is the fraction, if one with two such small parts exists.
    """
    (old_top, old_bottom), (top, bottom) = (_PRIME, 0), (residue, 1)
    while 2 * top * top > _PRIME:
        times = old_top // top
        old_top, top = top, old_top - times * top
        old_bottom, bottom = bottom, old_bottom - times * bottom
    return top * bottom if abs(bottom) == 1 else Fraction(top, bottom)
