"""Every setting of the services. Each is read from the variable CHARGEYARD_<NAME>."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, FilePath, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from chargeyard.model import Fault, InvalidInputError
from chargeyard.nightly.dates import MAX_NIGHTLY_DAYS

PREFIX = "CHARGEYARD_"

Port = Annotated[int, Field(ge=1, le=65535)]
Count = Annotated[int, Field(ge=1, le=10**9)]
Span = Annotated[float, Field(gt=0, le=10**6)]


class Settings(BaseSettings):
    """How a process is set up. docs/operations.md explains each field."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    redis_url: SecretStr | None = None
    redis_password: SecretStr | None = None
    sentinel_password: SecretStr | None = None
    store_timeout_seconds: Span = 5

    host: str = "127.0.0.1"
    port: Port | None = None
    metrics_host: str = "127.0.0.1"
    metrics_port: Port | None = None
    max_site_labels: Count = 500
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    drain_seconds: Span = 8

    require_tokens: bool = False
    allow_unauthenticated: bool = False
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    tls_client_ca: FilePath | None = None

    ocpp_port: Port = 9000
    dispatch_address: str = "127.0.0.1:50053"
    dispatch_ca: FilePath | None = None

    max_calls: Count = 64
    max_streams: Count = 256
    max_queued_jobs: Count = 10_000
    max_queued_jobs_per_site: Count = 500
    max_job_seconds: Span = 3600
    max_job_megabytes: Count = 4096
    overrun_seconds: Span = 300

    lease_seconds: Span = 15
    warm_up: bool = True
    nightly_tick_seconds: Span = 15
    level_max_age_hours: Span = 24
    replan_seconds: Span = 5
    replan_pause_seconds: Span = 300

    retention_days: Annotated[float, Field(gt=0, le=10_000)] = 30
    max_kept_per_site: Count = 1000
    request_id_hours: Span = 24

    @classmethod
    def load(cls) -> Self:
        """The settings in the environment. Raises `InvalidInputError`, which shows no value."""
        try:
            return cls()
        except ValidationError as error:
            faults = (Fault(variable(str(e["loc"][0])), e["msg"]) for e in error.errors())
            raise InvalidInputError(faults) from None

    @property
    def retention_seconds(self) -> int:
        """How long finished work is kept."""
        return max(1, round(self.retention_days * 86_400))

    @property
    def nightly_retention(self) -> timedelta:
        """How long a date's uploads and record are kept: never less than a horizon needs them."""
        return timedelta(days=max(self.retention_days, MAX_NIGHTLY_DAYS + 2))


def variable(setting: str) -> str:
    """The environment variable that holds a setting."""
    return PREFIX + setting.upper()
