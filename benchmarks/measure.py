"""Runs a function in a process of its own, so that its memory is its own and nothing is warm."""

import multiprocessing
import os
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridclear import Summary


@dataclass(frozen=True)
class Run:
    seconds: float
    cost: float | None = None
    bound: float | None = None
    summary: Summary | None = None
    peak_mb: float = 0.0

    @property
    def gap(self) -> float:
        if self.cost is None or self.bound is None:
            return float("inf")
        return (self.cost - self.bound) / abs(self.cost)


def alone(work: Callable[..., Run], *arguments: Any) -> Run:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, work, *arguments).result()


def whole_process(command: list[str]) -> Run:
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return Run(time.perf_counter() - began, peak_mb=usage.ru_maxrss / 1024)


def _with_memory(work: Callable[..., Run], *arguments: Any) -> Run:
    run = work(*arguments)
    status = Path("/proc/self/status").read_text()
    return replace(run, peak_mb=int(status.split("VmHWM:")[1].split()[0]) / 1024)
