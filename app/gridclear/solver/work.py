"""What HiGHS's steps count as work. The weights were fitted to its times on the benchmark days."""

from gridclear.solver.program import Program


def of_loading(program: Program) -> float:
    return 5e-4 + 1e-7 * (sum(program.matrix.shape) + program.matrix.nnz)


def of_resuming(program: Program) -> float:
    return 1.5e-4 + 3e-7 * sum(program.matrix.shape) + 1e-8 * program.matrix.nnz


def of_a_simplex_step(rows: int, entries: int) -> float:
    return 1e-5 + 5e-9 * rows + 1.5e-9 * entries


WITH_SUB_MIPS = 2.5
"""HiGHS tells little of what its heuristics do, so a tree that has them counts this many times."""


def of_a_tree(program: Program, cut_rounds: int, nodes: int) -> float:
    """From what can be seen while it grows."""
    rows, entries = program.matrix.shape[0], program.matrix.nnz
    return 2e-3 + 1e-6 * entries * cut_rounds + (2e-4 + 8e-7 * rows) * nodes


def of_a_whole_tree(program: Program, cut_rounds: int, simplex_steps: int) -> float:
    entries = program.matrix.nnz
    return 2e-3 + 3e-7 * entries * (1 + cut_rounds) + (7e-5 + 3e-9 * entries) * simplex_steps
