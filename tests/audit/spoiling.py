"""Ways to make a sound result wrong: change the result, or change the case under it."""

import re
from copy import deepcopy
from dataclasses import dataclass, replace

import polars as pl

from gridclear.audit import audit
from gridclear.case import Case
from gridclear.case.checks import check_case
from gridclear.result import Result
from market.clearing import cleared


@dataclass(frozen=True)
class Cleared:
    data: dict
    result: Result

    @classmethod
    def of(cls, data):
        return cls(data, cleared(data))

    def findings(self):
        verdict = audit(check_case(Case.model_validate(self.data)), self.result)
        assert verdict.passed == (not verdict.findings)
        return verdict.findings

    def shows(self, pattern):
        findings = self.findings()
        assert any(re.search(pattern, finding) for finding in findings), findings

    def with_case(self, place, **fields):
        """`place` is a path such as `network.branches.AB`, with ids for the items of lists."""
        record = data = deepcopy(self.data)
        for step in place.split("."):
            is_list = isinstance(record, list)
            record = (
                next(item for item in record if item["id"] == step) if is_list else record[step]
            )
        record.update(fields)
        return replace(self, data=data)

    def with_summary(self, **fields):
        summary = self.result.summary.model_copy(update=fields)
        return replace(self, result=replace(self.result, summary=summary))

    def with_table(self, name, change):
        tables = {**self.result.tables, name: change(self.result.tables[name])}
        return replace(self, result=replace(self.result, tables=tables))

    def with_cells(self, name, column, value, **keys):
        chosen = pl.all_horizontal(True, *(pl.col(key) == wanted for key, wanted in keys.items()))
        assert self.result.tables[name].filter(chosen).height
        value = value if isinstance(value, pl.Expr) else pl.lit(value)
        changed = pl.when(chosen).then(value).otherwise(pl.col(column)).alias(column)
        return self.with_table(name, lambda table: table.with_columns(changed))

    def nudged(self, name, column, step, **keys):
        return self.with_cells(name, column, pl.col(column) + step, **keys)

    def without(self, name, **keys):
        return self.with_table(name, lambda table: table.remove(**keys))

    def with_row(self, name, **row):
        def added(table):
            return pl.concat([table, pl.DataFrame([row], schema=table.schema)])

        return self.with_table(name, added)
