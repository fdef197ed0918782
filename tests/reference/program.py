"""A mixed-integer programme written term by term."""

from collections import defaultdict
from math import inf

import highspy


def at(series, t):
    """A series' value in period t, counted from 0."""
    return series[t] if isinstance(series, list) else series


class Sum:
    """A constant plus multiples of variables."""

    def __init__(self, terms=(), constant=0.0):
        self.terms, self.constant = list(terms), constant

    def __add__(self, other):
        if isinstance(other, Sum):
            return Sum(self.terms + other.terms, self.constant + other.constant)
        return Sum(self.terms, self.constant + other)

    def __mul__(self, factor):
        return Sum([(j, weight * factor) for j, weight in self.terms], self.constant * factor)

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def merged(self):
        weights = defaultdict(float)
        for j, weight in self.terms:
            weights[j] += weight
        return {j: weight for j, weight in weights.items() if abs(weight) > 1e-9}


class Program:
    def __init__(self):
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        # Loose big-M rows would turn the default tolerance into dollars.
        self.highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        self.cost = Sum()
        self.values = []

    def variable(self, low=-inf, high=inf):
        self.highs.addVar(low, high)
        return Sum([(self.highs.getNumCol() - 1, 1.0)])

    def binary(self):
        variable = self.variable(0, 1)
        self.highs.changeColIntegrality(variable.terms[0][0], highspy.HighsVarType.kInteger)
        return variable

    def at_most(self, left, right):
        self._row(Sum() + left - right, -inf)

    def equal(self, left, right):
        self._row(Sum() + left - right, 0.0)

    def _row(self, row, low):
        weights = row.merged()
        bounds = low - row.constant, -row.constant
        self.highs.addRow(*bounds, len(weights), list(weights), list(weights.values()))

    def minimise(self):
        """The least cost, or None if nothing is feasible."""
        for j, weight in self.cost.merged().items():
            self.highs.changeColCost(j, weight)
        for presolve in ("on", "off"):
            self.highs.setOptionValue("presolve", presolve)
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                self.values = list(self.highs.getSolution().col_value)
                return self.value(self.cost)
        assert status == highspy.HighsModelStatus.kInfeasible, status
        return None

    def value(self, total):
        return total.constant + sum(weight * self.values[j] for j, weight in total.terms)
