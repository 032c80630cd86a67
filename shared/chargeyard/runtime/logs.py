"""One JSON object a line on standard error, with the request id of the work in hand."""

import json
import logging
import re
import sys
from typing import Any

import structlog
from structlog.typing import FilteringBoundLogger

from chargeyard.runtime.settings import Settings

# Until `configure` is called, structlog would write among a command's results on standard output.
structlog.configure(logger_factory=structlog.WriteLoggerFactory(sys.__stderr__))
log: FilteringBoundLogger = structlog.get_logger()

# Passwords in URLs, and bearer tokens, should a library or a caller put one in a message.
_SECRETS = re.compile(r'(?<=://)[^\s"/@]*:[^\s"@]*(?=@)|(?<=password=)[^\s"&\\]+|cyt_[\w-]{20,}')


def configure(service: str, settings: Settings) -> None:
    """Send this process's logs, and those of its libraries, to standard error."""

    def render(_logger: object, _method: str, line: Any) -> str:
        return _SECRETS.sub("***", json.dumps({"service": service, **line}, default=str))

    steps: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[*steps, render],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        formatter(foreign_pre_chain=steps, processors=[formatter.remove_processors_meta, render])
    )
    level = logging.DEBUG if settings.log_level == "debug" else logging.WARNING
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.captureWarnings(True)
