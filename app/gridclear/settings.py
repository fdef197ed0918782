"""The service's settings, each read from a `GRIDCLEAR_*` environment variable."""

import ipaddress
import os
from pathlib import Path
from typing import Any, Literal

import psutil
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridclear.errors import Fault, InputError

MB = 2**20


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "gridclear"


def _most_of_the_memory() -> int:
    return int(psutil.virtual_memory().total * 0.75 / MB)


class Settings(BaseSettings):
    """See docs/operations.md for what each one does."""

    model_config = SettingsConfigDict(env_prefix="GRIDCLEAR_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(default=1, ge=0, le=256)
    reserved_slots: int = Field(default=1, ge=0, le=256)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    session_hours: PositiveFloat = 12

    max_body_mb: PositiveFloat = 128
    max_inflated_mb: PositiveFloat = 256
    max_buffered_mb: PositiveFloat = 1024
    upload_silence_s: PositiveFloat = 60
    max_nesting: PositiveInt = 32
    max_element_periods: PositiveInt = 50_000_000
    max_queued: PositiveInt = 1000
    parse_memory_mb: PositiveInt = 4096
    parse_time_s: PositiveFloat = 120

    solver_memory_mb: PositiveInt = Field(default_factory=_most_of_the_memory)
    overrun_s: PositiveFloat = 60
    takeover_s: float = Field(default=20, ge=2)
    max_attempts: PositiveInt = 3
    alive_file: Path | None = None


def load_settings(**flags: Any) -> Settings:
    """The environment's settings, overridden by those command-line flags that were given."""
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        faults = [Fault(_origin(str(d["loc"][0]), given), d["msg"]) for d in error.errors()]
        raise InputError(faults) from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _origin(name: str, flags: dict[str, Any]) -> str:
    return f"--{name.replace('_', '-')}" if name in flags else f"GRIDCLEAR_{name.upper()}"
