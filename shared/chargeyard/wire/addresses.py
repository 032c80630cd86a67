"""Where the services listen."""

import ipaddress

DEFAULT_PORT = 50051
DEFAULT_ADDRESS = f"127.0.0.1:{DEFAULT_PORT}"
SERVICES = ("intake", "planner", "dispatch")


def port_of(service: str, intake_port: int = DEFAULT_PORT) -> int:
    """The services take consecutive ports, intake first."""
    return intake_port + SERVICES.index(service)


def join(host: str, port: int) -> str:
    """HOST:PORT, with an IPv6 host in brackets."""
    return f"[{host.strip('[]')}]:{port}" if ":" in host else f"{host}:{port}"


def split(address: str) -> tuple[str, int]:
    """The host and the port of HOST:PORT."""
    from chargeyard.model.errors import invalid  # The command line imports this module at once.

    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise invalid("server", f"{address!r} is not HOST:PORT, such as {DEFAULT_ADDRESS}")
    return host, int(port)


def beside(intake: str, service: str) -> str:
    """The usual address of a service, given that of intake."""
    host, port = split(intake)
    return join(host, port_of(service, port))


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach the host."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"
