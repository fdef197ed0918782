"""Random values for the fields of a case."""

from random import Random


class Dice(Random):
    periods = 1

    def chance(self, probability):
        return self.random() < probability

    def number(self, low, high, digits=2):
        return round(self.uniform(low, high), digits)

    def series(self, draw, varying=0.3):
        """One draw, or now and then one for each period."""
        return [draw() for _ in range(self.periods)] if self.chance(varying) else draw()

    def numbers(self, low, high):
        return self.series(lambda: self.number(low, high))

    def some(self, probability, **fields):
        """Each field, or not."""
        return {name: value for name, value in fields.items() if self.chance(probability)}

    def few(self, probability, make, most=2):
        """`make(0)`, `make(1)`, …, or an empty list."""
        return [make(i) for i in range(self.randint(1, most))] if self.chance(probability) else []
