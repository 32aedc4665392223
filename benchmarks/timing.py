"""What the benchmarks share: repeated timing, the machine's description, and calling R."""

import os
import platform
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def summary(times: list[float]) -> str:
    return f"median {median(times) * 1000:,.0f} ms, slowest {max(times) * 1000:,.0f} ms of {len(times)}"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.processor())
    return f"{os.cpu_count()} cores of {name}; Python {platform.python_version()}, NumPy {np.__version__}"


def run_r(script: str, *arguments: object) -> list[str]:
    """The lines that an R script in this folder prints."""
    command = ["Rscript", str(Path(__file__).with_name(script)), *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
